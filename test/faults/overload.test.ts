import { expect, test } from 'vitest'
import { overload } from './overload/overload.ts'

test('huge batches, attachments and structures at once leave it alive in 700 MB, and other mail goes once', {
  timeout: 240_000,
}, async (context) => {
  context.skip(process.platform !== 'linux', 'reads its memory from /proc')
  // `npm run bench -- overload` sends this load at twice the size and more.
  const { answers, peakMemoryMb, ...others } = await overload('mix', 0.5)
  expect(others).toMatchObject({ othersRefused: 0, othersLost: 0, othersTwice: 0 })
  expect(answers[202]).toBeGreaterThan(0)
  expect(peakMemoryMb).toBeLessThan(700)
})
