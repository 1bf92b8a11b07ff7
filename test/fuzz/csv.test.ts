import { Session } from 'node:inspector/promises'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { CommandError } from '../../src/cli/output.ts'
import { csvText } from '../../src/cli/send/csv-text.ts'
import { readRows } from '../../src/cli/send/rows.ts'
import { readSuppressions } from '../../src/cli/suppressions/read.ts'

const RUNS = Number(process.env.FUZZ_RUNS ?? 30)
const SEED = 20

const properties = {
  name: { type: 'string' },
  amount: { type: 'integer' },
  due: { type: 'string', format: 'date' },
  items: { type: 'array' },
}
const sendWith = (schema) => (text) => {
  const notes = []
  const rows = readRows({ text, shared: { template: 't' }, template: { schema, samples: {} }, notes })
  return { read: rows.filter(({ error }) => !error), errors: rows.filter(({ error }) => error), notes }
}
const READERS = {
  'send, with a schema': sendWith({ properties }),
  'send, with no schema': sendWith({}),
  'suppressions import': (text) => {
    const { found, errors } = readSuppressions(text, 'manual')
    return { read: found, errors }
  },
}

/** The reader's result, or its refusal of the whole file. Any other error fails the test. */
function attempt(reader, file) {
  try {
    return reader(csvText(Buffer.from(file), undefined, []))
  } catch (error) {
    if (!(error instanceof CommandError)) throw error
    return { refusal: error.message }
  }
}

/**
 * Counts the function calls that `run` makes, as V8 reports them. V8 does not look inside its built-in functions, so
 * those that the readers use to walk a whole heading or row are charged for the length that they are given.
 */
async function stepsOf(run) {
  let steps = 0
  const walkers = [
    [Array.prototype, 'indexOf'],
    [String.prototype, 'toLowerCase'],
  ].map(([owner, name]) => ({ owner, name, original: owner[name] }))
  const session = new Session()
  session.connect()
  await session.post('Profiler.enable')
  await session.post('Profiler.startPreciseCoverage', { callCount: true })
  for (const { owner, name, original } of walkers) {
    owner[name] = function (...args) {
      steps += this.length
      return original.apply(this, args)
    }
  }
  let output
  try {
    output = run()
  } finally {
    for (const { owner, name, original } of walkers) owner[name] = original
  }
  const { result } = await session.post('Profiler.takePreciseCoverage')
  session.disconnect()
  for (const { functions } of result) for (const { ranges } of functions) steps += ranges[0].count
  return { steps, size: JSON.stringify(output).length }
}

const token = fc.constantFrom(
  ...[',', ',', ';', '\t', '|', '"', '"', '""', '\n', '\n', '\r', ' ', '="', '\uFEFF', '\0', '\u0301'],
  ...['email', 'name', 'amount', 'due', 'items', 'reason', 'created', '__proto__', 'cc', 'sendAt'],
  ...['a@x.co', '<', '>', '(', 'é', '1', '1,234', '.', '2030-01-31', '31 Jan ', '[', ']', 'bounce', 'no'],
)
const piece = fc.array(token, { maxLength: 6 }).map((tokens) => tokens.join(''))
const header = fc.constantFrom('email,name,amount,due,items', 'email;reason;created', 'name\temail', 'a@x.co')

const parts = fc.record({ title: piece, column: piece, heading: piece, cell: piece, row: piece, header })

/** A file that grows with `n` in its title, its header's width, one heading, one cell and its number of rows. */
function grow({ title, column, heading, cell, row, header }, n) {
  const rows = `a@x.co${cell.repeat(n)}\n${`b@x.co${row}\n`.repeat(n)}`
  return `${title.repeat(n)}\n${column.repeat(n)}${header}${heading.repeat(n)}\n${rows}`
}

const GROWING = {
  'empty columns before the address': (n) => `${','.repeat(n)}email\n${'x\n'.repeat(n)}`,
  'many columns and many rows': (n) => `email${',x'.repeat(n)}\n${'a@x.co\n'.repeat(n)}`,
  'a long heading over bad cells': (n) => `amount${'_'.repeat(10 * n)},email\n${'x,a@x.co\n'.repeat(n)}`,
  'a quote left open on each line': (n) => `email,name\n${'a@x.co,"A\n'.repeat(n)}`,
  'one wide row': (n) => `email,${Array.from({ length: n }, (_, at) => `c${at}`)}\na@x.co${',1'.repeat(n)}`,
}

/** A file four times as long may cost five times as much, plus a fixed amount. A square would cost sixteen times. */
async function expectLinear(reader, fileOf, n) {
  const [short, long] = [fileOf(n), fileOf(4 * n)]
  const small = await stepsOf(() => attempt(reader, short))
  const large = await stepsOf(() => attempt(reader, long))
  expect(large.steps).toBeLessThan(Math.max(5 * small.steps, 100 * long.length) + 5000)
  expect(large.size).toBeLessThan(Math.max(5 * small.size, 100 * long.length) + 500)
}

describe.for(Object.entries(READERS))('%s', ([, reader]) => {
  test('any file gives rows and errors with their lines, or a named refusal', () => {
    const lines = fc.array(fc.oneof(piece, header, fc.constant('a@x.co')), { maxLength: 70, size: 'max' })
    const file = fc.oneof(
      { arbitrary: lines.map((each) => each.join('\n').replaceAll('\0', '')), weight: 4 },
      { arbitrary: fc.uint8Array(), weight: 1 },
    )
    const property = fc.property(file, (content) => {
      const { refusal, errors = [] } = attempt(reader, content)
      if (refusal !== undefined) expect(refusal).toMatch(/^[A-Z].+\.$/s)
      for (const { line, error, message = error } of errors)
        expect([line > 0, message.length > 0]).toEqual([true, true])
    })
    fc.assert(property, { seed: SEED, numRuns: RUNS })
  })

  test('a quote above the header that closes far below it does not hide the header', () => {
    const { read } = attempt(reader, `"Title\nemail\n${'a@x.co\n'.repeat(60)}end"\n`)
    expect(read).toHaveLength(60)
  })

  test.for(Object.entries(GROWING))('work and output keep pace with %s', ([, fileOf]) =>
    expectLinear(reader, fileOf, 200),
  )

  test('work and output keep pace with any file', () => {
    const property = fc.asyncProperty(parts, (given) => expectLinear(reader, (n) => grow(given, n), 100))
    return fc.assert(property, { seed: SEED, numRuns: Math.ceil(RUNS / 20) })
  })
})

// No counter sees into Unicode normalization or a regular expression, so what reaches them is bounded.
test('a long run of combining marks is refused by its line', () => {
  const file = `email,name\na@x.co,A${'\u0301\u0323'.repeat(100_000)}`
  expect(attempt(READERS['send, with a schema'], file).refusal).toContain('Line 2 has over 100 accents')
})

test('a very wide row does not take the place of the header', () => {
  const { read } = attempt(READERS['suppressions import'], `name\temail\nA\ta@x.co\t${','.repeat(400)}`)
  expect(read).toMatchObject([{ email: 'a@x.co' }])
})

test('a cell that is too long to be a date gives no date', () => {
  const { read } = attempt(READERS['suppressions import'], `email,created\na@x.co,${'Jan '.repeat(100)}1 2030`)
  expect(read).toMatchObject([{ email: 'a@x.co', createdAt: undefined }])
})
