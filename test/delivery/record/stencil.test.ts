import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { createCutter, joinCut } from '../../../src/delivery/record/stencil.ts'
import { open } from '../../../src/store/sqlite/file.ts'
import { fakeProviders, scratchDir } from '../../support/scratch.ts'
import { startService } from '../../support/service.ts'

const DAY = 86_400_000
const wording = (edition) => `<p>These are the words of the ${edition} edition, and every mail has them.</p>`.repeat(50)

/** A template of our own, a database and a provider, which outlast each service that `start` gives. */
async function setUp(more = {}) {
  const { fakes, env } = await fakeProviders(['sendgrid'])
  const [TEMPLATES_DIR, DATABASE_URL] = [scratchDir(), join(scratchDir(), 'db')]
  mkdirSync(join(TEMPLATES_DIR, 'note'))
  writeFileSync(join(TEMPLATES_DIR, 'note/subject.txt'), 'Note')
  return {
    fake: fakes[0],
    start(edition, settings = {}) {
      writeFileSync(join(TEMPLATES_DIR, 'note/body.html'), `${wording(edition)}{{ name }}${wording(edition)}`)
      writeFileSync(join(TEMPLATES_DIR, 'note/body.txt'), '{{ name }}')
      return startService({ ...env, TEMPLATES_DIR, DATABASE_URL, ...more, ...settings })
    },
    sql(statement) {
      const db = open(DATABASE_URL)
      const rows = db.prepare(statement).all()
      db.close()
      return rows
    },
  }
}

const note = (name) => ({
  to: 'jane@example.com',
  template: 'note',
  data: { name },
  sendAt: new Date(Date.now() + DAY).toISOString(),
})
const newKey = () => randomBytes(32).toString('base64')

test('any HTML comes back whole from its cut, whatever the pieces', async () => {
  const unit = fc.constantFrom('a'.repeat(16), '(.*)[\\]^$|?+{1}', '\0', '\n', '\ud83d', '\udcec', 'b')
  const text = fc.array(unit, { maxLength: 12 }).map((units) => units.join(''))
  const order = fc.array(fc.oneof(fc.nat(), text))
  let reused = 0
  await fc.assert(
    fc.property(fc.array(text, { minLength: 1 }), order, (pieces, parts) => {
      const html = parts.map((part) => (typeof part === 'string' ? part : pieces[part % pieces.length])).join('')
      const cut = createCutter(pieces)(html)
      reused += cut.filter((part) => typeof part === 'number').length
      expect(joinCut(JSON.parse(JSON.stringify(cut)), pieces)).toBe(html)
    }),
    { seed: 7, numRuns: 500 },
  )
  expect(reused).toBeGreaterThan(200)
})

test("a template's text is stored once, holds no one's data, and outlasts an edit of the template", async () => {
  const { start, sql, fake } = await setUp()
  const before = await start('first')
  const ids = [await before.send(note('Ann')), await before.send(note('Bob'))]
  await before.close()
  const after = await start('second')
  ids.push(await after.send(note('Cy')))
  after.advance(2 * DAY)
  for (const id of ids) await after.until(id, 'sent')

  expect(fake.delivered.map(({ html }) => html).sort()).toEqual([
    `${wording('first')}Ann${wording('first')}`,
    `${wording('first')}Bob${wording('first')}`,
    `${wording('second')}Cy${wording('second')}`,
  ])
  const stencils = sql('SELECT CAST(bytes AS TEXT) AS text FROM stencils').map(({ text }) => JSON.parse(text))
  expect(stencils.map(([longest]) => longest).sort()).toEqual([wording('first'), wording('second')])
  expect(JSON.stringify(stencils)).not.toMatch(/Ann|Bob|Cy/)
  expect(sql('SELECT max(length(bytes)) AS n FROM bodies')[0].n).toBeLessThan(400)
})

test('with a key it is encrypted, and new mail does not need the key before', async () => {
  const [old, fresh] = [newKey(), newKey()]
  const { start, sql, fake } = await setUp()
  const first = await start('first', { ENCRYPTION_KEY: old })
  await first.send(note('Ann'))
  await first.close()
  const second = await start('first', { ENCRYPTION_KEY: `${fresh},${old}` })
  const id = await second.send(note('Bob'))
  await second.close()
  expect(sql("SELECT instr(bytes, CAST('edition' AS BLOB)) AS at FROM stencils").map(({ at }) => at)).toEqual([0, 0])

  const [{ key_id }] = sql('SELECT key_id FROM jobs ORDER BY id')
  const third = await start('first', { ENCRYPTION_KEY: fresh, ENCRYPTION_LOST_KEYS: key_id })
  third.advance(2 * DAY)
  await third.until(id, 'sent')
  expect(fake.delivered.map(({ html }) => html)).toEqual([`${wording('first')}Bob${wording('first')}`])
})

test('a mail whose stencil is missing is held, and goes once another mail has stored it again', async () => {
  const { start, sql, fake } = await setUp()
  const service = await start('first')
  const id = await service.send(note('Ann'))
  sql('DELETE FROM stencils')
  service.advance(DAY + 1000)
  await service.until(id, { status: 'queued', error: { message: expect.stringContaining('no longer stored') } })
  expect(fake.delivered).toEqual([])

  await service.send(note('Bob'))
  service.advance(DAY)
  await service.until(id, 'sent')
  expect(fake.delivered.map(({ html }) => html)).toContain(`${wording('first')}Ann${wording('first')}`)
})
