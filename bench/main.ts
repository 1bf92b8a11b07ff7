// npm run bench [-- suite] [--quick] [--json] [--only contender,contender] [--against DIR] [--rounds N] [--mails N]
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'

const SUITES = [
  'rivals',
  'slow',
  'life',
  'smtp',
  'pacing',
  'backlog',
  'postgres',
  'callers',
  'million',
  'overload',
  'gateways',
]

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    quick: { type: 'boolean', default: false },
    json: { type: 'boolean' },
    only: { type: 'string' },
    against: { type: 'string' },
    rounds: { type: 'string' },
    mails: { type: 'string' },
  },
})
const [suite = 'rivals'] = positionals
if (!SUITES.includes(suite)) throw new Error(`There is no suite "${suite}". They are: ${SUITES.join(', ')}.`)

function count(flag: 'rounds' | 'mails') {
  const given = values[flag]
  if (given === undefined) return undefined
  if (!/^[1-9]\d*$/.test(given)) throw new Error(`--${flag} is "${given}". Give a whole number from 1.`)
  return Number(given)
}

const machine = `${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`
console.error(`${suite}, on ${machine}`)
const { [suite]: run } = await import(`./suites/${suite}.ts`)
const result = await run({
  quick: values.quick,
  only: values.only?.split(','),
  against: values.against,
  rounds: count('rounds'),
  mails: count('mails'),
})
if (result.ratios) console.table(result.ratios)
if (values.json) console.log(JSON.stringify({ suite, machine, ...result }))
