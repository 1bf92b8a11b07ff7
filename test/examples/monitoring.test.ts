import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { parse } from 'yaml'
import { plain } from '../support/api.ts'
import { findProgram } from '../support/programs.ts'
import { scratchDir } from '../support/scratch.ts'
import { startWith } from '../support/service.ts'

const FOLDER = 'examples/monitoring'
const read = (name) => readFileSync(join(FOLDER, name), 'utf8')
const docs = readFileSync('docs/metrics.md', 'utf8')
const { rules } = parse(read('alerts.yml')).groups[0]
const panelQueries = JSON.parse(read('dashboard.json')).panels.flatMap(({ targets }) => targets.map(({ expr }) => expr))
const docQueries = [...docs.matchAll(/^\| .*\? \| `(.+)` \|$/gm)].map(([, query]) => query)

const startMonitored = () => startWith(['resend'], { STAFF_KEYS: 'prometheus:monitor:monitor-key' })
const scrape = async (service) => (await service.as('monitor-key').get('/metrics')).body

test('each series that a rule, a panel or the docs ask for is there before the first mail', async () => {
  const lines = (await scrape(await startMonitored())).split('\n')
  const queries = [...rules.map(({ expr }) => expr), ...panelQueries, ...docQueries]
  const selectors = [...queries.join('\n').matchAll(/(postern_\w+)(?:\{(.*?)\})?/g)]
  expect(docQueries.length).toBeGreaterThan(2)

  for (const [selector, name, labels = ''] of selectors) {
    const pairs = [...labels.matchAll(/(\w+)=~?"([^"$]+)"/g)]
    const wanted = pairs.map(([, label, values]) => values.split('|').map((value) => `${label}="${value}"`))
    const series = lines.filter((line) => line.split(/[{ ]/)[0] === name)
    expect(series, selector).not.toEqual([])
    for (const pair of wanted.flat()) expect(series.join('\n'), selector).toContain(pair)
  }
})

test('the docs list every metric, and no other', async () => {
  const served = [...(await scrape(await startMonitored())).matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name)
  const listed = [...docs.matchAll(/^\| `(postern_\w+)/gm)].map(([, name]) => name)
  expect(listed.sort()).toEqual(served.sort())
})

test('every rule has a case in which it fires, and one in which it does not', () => {
  const cases = parse(read('alerts.test.yml')).tests.flatMap((each) => each.alert_rule_test)
  for (const { alert } of rules) {
    const fires = cases.filter(({ alertname }) => alertname === alert).map((each) => each.exp_alerts.length > 0)
    expect(new Set(fires).size, alert).toBe(2)
  }
})

describe('promtool', () => {
  function promtool({ skip }, args, input?) {
    const program = findProgram('promtool')
    skip(!program, "needs promtool, which is in Debian's package prometheus")
    const { status, stdout, stderr } = spawnSync(program, args, { cwd: FOLDER, input, encoding: 'utf8' })
    expect(status, stdout + stderr).toBe(0)
  }

  test("passes the rules' cases", (context) => promtool(context, ['test', 'rules', 'alerts.test.yml']))

  test('accepts the configuration', (context) =>
    promtool(context, ['check', 'config', '--syntax-only', 'prometheus.yml']))

  test('accepts the queries of the dashboard and the docs', (context) => {
    const file = join(scratchDir(), 'queries.yml')
    const recorded = [...panelQueries, ...docQueries].map((query, n) => ({
      record: `query${n}`,
      expr: query.replaceAll('$__rate_interval', '5m'),
    }))
    writeFileSync(file, JSON.stringify({ groups: [{ name: 'queries', rules: recorded }] }))
    promtool(context, ['check', 'rules', file])
  })

  test('accepts /metrics, whatever a name holds', async (context) => {
    const service = await startMonitored()
    await service.until(await service.send(plain()), 'sent')
    service.app.services.refusals.count(403, 'CORP\\"Jane"\nDoe')
    promtool(context, ['check', 'metrics'], await scrape(service))
  })
})
