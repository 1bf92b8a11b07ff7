const HOOK =
  "import{registerHooks as r}from'node:module';r({load(u,c,n){if(u.includes('node_modules'))console.error(u);return n(u,c)}})"

/** With this setting, a process lists on its standard error each file that it loads from a package. */
export const LIST_LOADED = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(HOOK)}` }
