import { Hono } from 'hono'
import { etag } from 'hono/etag'
import { dashboard } from './browser/dashboard.ts'
import { docs } from './browser/docs.ts'
import { createKit } from './browser/kit.ts'
import { studio } from './browser/studio.ts'
import type { PageEnv } from './request.ts'
import { base } from './styles/base.ts'
import { controls } from './styles/controls.ts'
import { dashboardStyles } from './styles/dashboard.ts'
import { studioStyles } from './styles/studio.ts'

const SCRIPTS = { dashboard, studio, docs }
export type Script = keyof typeof SCRIPTS

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><rect width="24" height="24" rx="6" fill="#4f56d9"/>
<path d="M7.5 18v-7a4.5 4.5 0 0 1 9 0v7zM10.5 12.5h3" fill="none" stroke="#fff" stroke-width="1.7" stroke-linecap="round" stroke-linejoin="round"/></svg>`

/** With `keepNames`, esbuild wraps each inner function in a call to a helper. This function's text shows its name. */
function probe() {
  const named = () => {}
  return named
}

/** Browser code is served as the text of its functions, so it needs neither a bundler nor a file system. */
function scriptOf(main: (typeof SCRIPTS)[Script]): string {
  const keepName = /([\w$]+)\(\(\)\s*=>/.exec(`${probe}`)?.[1]
  return `${keepName ? `const ${keepName} = (inner) => inner;\n` : ''}(${main})(window, (${createKit})(window))\n`
}

export function assetRoutes() {
  const app = new Hono<PageEnv>().use(etag())
  const serve = (name: string, type: string, text: string) =>
    app.get(`/${name}`, (c) =>
      c.body(text, 200, { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-cache' }),
    )

  serve('icon.svg', 'image/svg+xml', ICON)
  serve('style.css', 'text/css', base + controls + dashboardStyles + studioStyles)
  for (const [name, main] of Object.entries(SCRIPTS)) serve(`${name}.js`, 'text/javascript', scriptOf(main))
  return app
}
