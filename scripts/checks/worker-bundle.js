// In a fresh clone on Node 24: `npx wrangler deploy --dry-run` works, and its bundle fits Cloudflare's free plan.
import assert from 'node:assert/strict'
import { cloneHead, envWithNode, reportSkip, run, workspace } from './workspace.js'

/** After compression. */
const FREE_PLAN_KIB = 3_000_000 / 1024

const env = envWithNode(24)
if (!env) {
  reportSkip("the check of the Worker's bundle", 24)
  process.exit()
}
const cwd = cloneHead()
run(['npm', 'ci'], { cwd, env })
const offline = {
  ...env,
  XDG_CONFIG_HOME: workspace,
  NO_COLOR: '1',
  WRANGLER_SEND_METRICS: 'false',
  WRANGLER_HIDE_BANNER: 'true',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
}
const output = run(['npx', '--no', '--', 'wrangler', 'deploy', '--dry-run'], { cwd, env: offline })
const size = Number(/gzip: ([\d.]+) KiB/.exec(output)?.[1])
assert.ok(size < FREE_PLAN_KIB, `the bundle does not fit the free plan:\n${output}`)
assert.equal(run(['git', 'status', '--porcelain'], { cwd }), '', 'installing and building changes no tracked file')
console.log(`ok: the Worker is ${size} KiB compressed, of ${Math.floor(FREE_PLAN_KIB)} KiB`)
