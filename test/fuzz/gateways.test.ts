import reference from 'email-addresses'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { createSubstituter } from '../../src/gateways/sendgrid/substitutions.ts'
import { readBodies } from '../../src/gateways/smtp/bodies.ts'
import { partsIn, readMime } from '../../src/gateways/smtp/mime.ts'
import { fingerprintOf, parseAddresses, parseEmail } from '../../src/message/address.ts'
import { InvalidInput } from '../../src/message/request/invalid-input.ts'

const runs = (quick) => ({ seed: 20, numRuns: Number(process.env.FUZZ_RUNS ?? quick) })
const textOf = (pieces, maxLength) => fc.array(fc.constantFrom(...pieces), { maxLength }).map((list) => list.join(''))

/** Runs `work`, and counts the characters that it hands to the string methods and its look-ups in maps. */
async function counted(work) {
  let steps = 0
  const methods = ['replace', 'replaceAll', 'split', 'match', 'matchAll', 'trim', 'toLowerCase']
  const originals = [...methods.map((name) => [String.prototype, name]), [Map.prototype, 'get']].map(
    ([owner, name]) => {
      const original = owner[name]
      owner[name] = function (...args) {
        steps += 1 + (this.length ?? 0)
        return original.apply(this, args)
      }
      return [owner, name, original]
    },
  )
  try {
    let result = work()
    if (result instanceof Promise) result = await result
    return { result, steps }
  } catch (error) {
    if (error instanceof InvalidInput) return { refusal: error.message, steps }
    throw error
  } finally {
    for (const [owner, name, original] of originals) owner[name] = original
  }
}

const ADDRESS_PIECES = [...' ,."()<>\\;:@', 'Jo', 'é', 'a@x.test', ' <b@y.test>', ', ', '"Q, R"', '"q"', '(c)', '  ']

test('an address list is read or refused, with work and output in step with its length', async () => {
  const check = async (piece, times) => {
    const text = piece.repeat(times).slice(0, 8192)
    const { result, steps } = await counted(() => parseAddresses(text))
    expect(steps).toBeLessThan(40 * text.length + 100)
    if (!result.ok) return void expect(result.message).toMatch(/address|characters/)
    expect(result.value.length).toBeLessThanOrEqual(50)
    expect(result.value.map(({ email, name = '' }) => email + name).join('').length).toBeLessThan(2 * text.length)
  }
  await fc.assert(fc.asyncProperty(textOf(ADDRESS_PIECES, 10), fc.constantFrom(1, 1, 20, 2000), check), runs(500))
})

test('a list that is valid by RFC 5322 keeps its addresses, and its fingerprint', () => {
  const name = textOf(['Jo', 'é', ' ', '  ', '.', '"Q, R"', '"q"', '" q\\" "', '""', '(c)', '(d, e@f.test)'], 6)
  const address = fc.constantFrom('a@x.test', '"a"@x.test', 'a . b @ x.test', '(c)a@x.test', 'a@x.test (c) ')
  const entry = fc.oneof(
    address,
    fc.tuple(name, address, textOf([' ', '(c)'], 2)).map(([before, inside, after]) => `${before}<${inside}>${after}`),
  )
  const check = (entries, comma) => {
    const text = entries.join(comma)
    const list = reference.parseAddressList({ input: text.trim(), rfc6532: true })
    fc.pre(list?.every(({ address }) => parseEmail(address).ok) === true)
    const expected = list.map(({ address, name }) => ({ email: address.trim(), name: name?.trim() || undefined }))
    expect(parseAddresses(text).value?.map(fingerprintOf), text).toEqual(expected)
  }
  const entries = fc.array(entry, { minLength: 1, maxLength: 3 })
  fc.assert(fc.property(entries, fc.constantFrom(',', ', ', ' ,, '), check), runs(1000))
})

test("substitutions give what a pattern of the keys gives, with work in step with the input's length", async () => {
  const key = textOf(['a', 'b', '{{', '😀', 'a'.repeat(200)], 4).filter(Boolean)
  const check = async (values, piece, times) => {
    const text = piece.repeat(times)
    const { result, refusal, steps } = await counted(() => createSubstituter(values)(text, 20_000))
    expect(steps).toBeLessThan(6 * (text.length + JSON.stringify(values).length))
    const keys = Object.keys(values).sort((one, other) => other.length - one.length)
    const pattern = new RegExp(keys.join('|').replaceAll('{', '\\{') || '(?!)', 'g')
    const expected = text.length > 20_000 ? text : text.replace(pattern, (found) => values[found])
    if (expected.length > 20_000 && expected !== text) expect(refusal).toContain('more than 20000 characters')
    else expect(result).toBe(expected)
  }
  const values = fc.dictionary(key, textOf(['a', '$&', 'x'.repeat(50)], 3), { maxKeys: 6 })
  const text = textOf(['a', 'b', '{{', '😀', ' ', 'a'.repeat(99)], 12)
  await fc.assert(fc.asyncProperty(values, text, fc.constantFrom(1, 50), check), runs(300))
})

test('MIME parts are joined or refused, with work and output in step with the message', async () => {
  // The lists are closed. Nested ones cost their depth for each line, which the HTML-to-text step limits by its own budget.
  const words = textOf(['a ', '"', '<', '<p>', '<ol><li>a</ol>', '<a href="x">', '&amp;', ' \r\n', '=41', '\xe9'], 8)
  const types = ['text/plain', 'text/plain; format=flowed', 'text/html', 'text/html; charset=koi8-r', 'image/png']
  const leaf = fc.tuple(fc.constantFrom(...types), words, fc.constantFrom(1, 1, 100))
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      leaf.map(([type, body, times]) => ({ type, body: body.repeat(times) })),
      fc.record({
        kind: fc.constantFrom('mixed', 'related', 'alternative'),
        children: fc.array(tie('tree'), { minLength: 1, maxLength: 4 }),
      }),
    ),
  }))
  const write = ({ type, body, kind, children }, depth = 0) => {
    if (type) return `Content-Type: ${type}\r\n\r\n${body}`
    const parts = children.map((child) => `--b${depth}\r\n${write(child, depth + 1)}\r\n`).join('')
    return `Content-Type: multipart/${kind}; boundary=b${depth}\r\n\r\n${parts}--b${depth}--`
  }
  const check = async (given) => {
    const message = Buffer.from(write(given), 'latin1')
    const root = await readMime(message)
    const { result, refusal, steps } = await counted(() => readBodies(root, []))
    expect(steps).toBeLessThan(500 * message.length + 20_000)
    if (refusal) return void expect(refusal).toMatch(/\d/)
    expect((result.text ?? '').length + (result.html ?? '').length).toBeLessThan(40 * message.length)
    expect(result.files.length).toBeLessThanOrEqual(partsIn(root).filter(({ type }) => type === 'image/png').length)
  }
  await fc.assert(fc.asyncProperty(tree, check), runs(100))
})
