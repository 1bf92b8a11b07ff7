import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { cleanBase64, parseMediaType } from '../../../src/message/request/attachment.ts'
import { plain } from '../../support/api.ts'
import { startService, startWith } from '../../support/service.ts'

test('whatever an encoder writes is taken', () => {
  const wrapping = fc.oneof(
    fc.tuple(fc.constantFrom(4, 60, 64, 70, 76, 1e6), fc.constantFrom('\n', '\r\n', '\n    ')),
    fc.tuple(fc.constantFrom(64, 76), fc.constant(' ')),
  )
  const bytes = fc.uint8Array({ minLength: 1, maxLength: 300, size: 'max' }).map((each) => Buffer.from(each))
  fc.assert(
    fc.property(bytes, fc.constantFrom('base64', 'base64url'), wrapping, (file, form, [width, gap]) => {
      const lines = file.toString(form).match(new RegExp(`.{1,${width}}`, 'g'))
      expect(cleanBase64(lines.join(gap) + gap)).toBe(file.toString('base64'))
    }),
    { seed: 1, numRuns: 500 },
  )
})

test.for(['hello world', 'test data', 'This is a test', 'hello\nworld', 'helloworld', 'Dear\nJane Doe\n', 'ab', ' '])(
  '%j is refused as content',
  async (content) => {
    const service = await startService()
    const { status, body } = await service.post(
      '/send',
      plain('File', { attachments: [{ filename: 'a.txt', content }] }),
    )
    expect([status, body.detail]).toEqual([422, expect.stringContaining('must be base64')])
  },
)

test.for([
  ['Text/Calendar;METHOD=REQUEST; charset="utf-8";', '; method=REQUEST; charset="utf-8"'],
  ['text/csv; name="Zoë.csv"; header = present', '; header=present'],
  ['text/plain; note=a b; x="a;b"', '; note="a b"; x="a;b"'],
  ['text/csv; charset=utf-8; nonsense', '; charset=utf-8', 'nonsense'],
])('%s', ([given, typeParameters, unreadable]) => {
  expect(parseMediaType(given)).toEqual({
    contentType: expect.stringMatching(/^text\/[a-z]+$/),
    typeParameters,
    unreadable,
  })
})

const TYPE = 'text/calendar; method=REQUEST; charset=utf-8'
const invitation = () =>
  plain('Invited', { attachments: [{ filename: 'invite.ics', content: btoa('BEGIN:VCALENDAR'), contentType: TYPE }] })

test.for(['resend', 'sequenzy', 'smtp'])("%s carries a type's parameters", async (name) => {
  const service = await startWith([name])
  await service.until(await service.send(invitation()), { status: 'sent', warnings: [] })
  expect(service.fake.requests[0].raw.replace(/\r\n /g, ' ')).toContain(TYPE)
})

test.for([['sendgrid'], ['resend', 'sendgrid']])('SendGrid cannot, and the caller is told (%s)', async (names) => {
  const service = await startWith(names)
  if (names.length > 1) service.fake.fail({ status: 401 })
  const warnings = [expect.stringMatching(/^attachments.0.contentType: .*method=REQUEST/)]
  await service.until(await service.send(invitation()), { status: 'sent', provider: 'sendgrid', warnings })
  expect(service.fakes.at(-1).requests[0].body.attachments[0].type).toBe('text/calendar')
})
