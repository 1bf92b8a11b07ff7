const HOOK =
  "import{registerHooks as r}from'node:module';r({load(u,c,n){if(/node_modules|opentelemetry/.test(u))console.error(u);return n(u,c)}})"

/** With this setting, a process lists on its standard error each file that it loads from a package, or that is a bundle of some. */
export const LIST_LOADED = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(HOOK)}` }
