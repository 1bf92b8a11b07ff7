import fc from 'fast-check'
import { vsprintf } from 'sprintf-js'
import { expect, test } from 'vitest'
import { formatPattern } from '../../../src/templates/rendering/filters/format.ts'

const oneOf = fc.constantFrom
const options = fc.tuple(oneOf('', '+'), oneOf('', '0', "'x"), oneOf('', '-'), oneOf('', '2', '9'), oneOf('', '.2'))

test('a pattern is filled as sprintf-js fills it', () => {
  const patterns = fc
    .tuple(oneOf('', '2$', '(a.b[0])'), options, oneOf(...'sdfexj'))
    .map(([which, flags, type]) => [which, `%% %${which}${flags.join('')}${type}!`])
  fc.assert(
    fc.property(patterns, oneOf(0, 7, -7.25, 1234.5), ([which, pattern], value) => {
      const values = which.startsWith('(') ? [{ a: { b: [value] } }] : [value, -value]
      expect(formatPattern(pattern, values)).toBe(vsprintf(pattern, values))
    }),
    { seed: 1, numRuns: 500 },
  )
})
