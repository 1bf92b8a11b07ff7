import { Validator } from '@cfworker/json-schema'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { narrowings } from '../../src/cli/diff/schema.ts'

const withField = (x, rest = {}) => ({ type: 'object', required: ['x'], properties: { x }, ...rest })
const messages = (before, after) => narrowings(before, after).map(({ message }) => message)
const [string, number] = [{ type: 'string' }, { type: 'number' }]

test.for([
  [{ type: ['string', 'number'] }, string, 'data.x must now be string, and no longer takes number.'],
  [{ enum: ['a', 'b'] }, { enum: ['a'] }, 'data.x no longer takes "b".'],
  [string, { enum: ['a'] }, 'data.x now takes only "a".'],
  [{ ...string, maxLength: 9 }, { ...string, maxLength: 5 }, 'data.x now has "maxLength": 5, and was 9.'],
  [string, { ...string, format: 'email' }, 'data.x now has "format": "email", and had none.'],
  [
    { type: 'array', items: { type: 'object' } },
    { type: 'array', items: { required: ['n'] } },
    'data.x[].n is now required.',
  ],
  [{ type: 'object' }, { additionalProperties: false }, 'data.x now refuses the fields that its schema does not list.'],
])('%j to %j is narrower', ([before, after, message]) => {
  expect(messages(withField(before), withField(after))).toEqual([message])
})

test.for([
  [{ type: 'integer' }, number],
  [{ enum: ['a'] }, { ...string, minLength: 1 }],
  [{ type: ['string', 'number'] }, { anyOf: [number, string] }],
  [
    { ...string, minLength: 2 },
    { ...string, description: 'Any text' },
  ],
  [{ type: 'object' }, { type: 'object', properties: { optional: string } }],
  [
    { type: 'object', properties: { y: { type: ['string', 'null'] } } },
    { type: 'object', properties: { y: string } },
  ],
])('%j to %j is not', ([before, after]) => {
  expect(messages(withField(before), withField(after))).toEqual([])
})

test('references are followed, also one that leads back to itself', () => {
  const tree = (label) =>
    withField(
      { $ref: '#/$defs/node' },
      { $defs: { node: { type: 'object', properties: { label, next: { $ref: '#/$defs/node' } } } } },
    )
  expect(messages(tree({ type: ['string', 'number'] }), tree(string))).toContain(
    'data.x.label must now be string, and no longer takes number.',
  )
  expect(messages(tree(string), tree({}))).toEqual([])
})

test('whenever the validator refuses a value that it took before, a narrowing is named', () => {
  const VALUES = ['', 'a', 'abc', 0, 1, 1.5, 7, true, [], ['a'], [1, 2], {}]
  const rules = fc.record(
    {
      type: fc.subarray(['string', 'number', 'integer', 'boolean', 'array', 'object'], { minLength: 1 }),
      minLength: fc.nat(3),
      maximum: fc.nat(8),
      minItems: fc.nat(2),
      items: fc.constantFrom(string, number),
    },
    { requiredKeys: [] },
  )
  const choices = fc.subarray(['a', 'abc', 1, 7, true], { minLength: 1 }).map((values) => ({ enum: values }))
  const simple = fc.oneof(rules, choices)
  const pair = fc.tuple(simple, simple)
  const schema = fc
    .oneof(
      simple,
      pair.map((anyOf) => ({ anyOf })),
    )
    .map((x) => withField(x))
  const takes = (root, x) => new Validator(structuredClone(root)).validate({ x }).valid
  const property = fc.property(schema, schema, (before, after) => {
    if (VALUES.some((x) => takes(before, x) && !takes(after, x))) expect(messages(before, after)).not.toEqual([])
    expect(messages(before, { ...before, title: 'The same rules' })).toEqual([])
  })
  fc.assert(property, { seed: 22, numRuns: 500 })
})
