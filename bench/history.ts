// Writes a long history of delivered mail straight into an SQLite file, since sending a million mails would take minutes.
// Run as `history.ts <file> <mails>`. It is its own process because on Node 20 a closed file stays locked until exit.
import { INDEX_PROVIDER_REFS } from '../src/store/sqlite/commit.ts'
import { openSqliteFile } from '../src/store/sqlite/file.ts'

/** The mails are a second apart, and end a day ago. */
const startOf = (mails: number) => Date.now() - 86_400_000 - mails * 1000

/** The recipient of the oldest mail, which is the hardest to find. */
const OLDEST_RECIPIENT = 'maria.gonzalez@gmial.com'

/** A delivered mail as the service stores it. The names in capitals are replaced in SQL. */
const DOC = JSON.stringify({
  id: 'ID',
  kind: 'mail',
  version: 4,
  status: 'delivered',
  caller: 'bench',
  requestId: 'REF',
  createdAt: 'AT',
  updatedAt: 'AT',
  priority: 'normal',
  from: 'hello@acme.test',
  to: ['TO'],
  subject: 'Order 1234567 has shipped',
  template: 'notice',
  size: 6000,
  round: 0,
  tries: 0,
  attempts: [{ number: 1, provider: 'resend', startedAt: 'AT', durationMs: 120 }],
  events: [{ id: 'msg_2mB8cV5kq1ZxT0yWn4RfLs7HdJa', type: 'delivered', at: 'AT', recipient: 'TO', round: 0 }],
  provider: 'resend',
  providerMessageId: 'REF',
  finishedAt: 'AT',
})

/** Each mail has a body of 700 bytes, a recipient of its own and an idempotency key. Returns the oldest one's record. */
function writeHistory(file: string, mails: number): string {
  const db = openSqliteFile(file)
  db.run('PRAGMA synchronous = OFF')
  db.run('PRAGMA cache_size = -300000')
  db.all('PRAGMA journal_mode = OFF')
  db.run(
    `WITH RECURSIVE counter(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM counter WHERE n + 1 < ${mails}),
     numbered AS (SELECT n, ${startOf(mails)} + n * 1000 AS at, (n + 1) * 2654435761 % 4294967296 AS hash FROM counter),
     mail AS (SELECT at, printf('msg_%012x0000%012x', at, hash) AS id, printf('%08x-1f2e-4d3c-9b4a-%012x', hash, n) AS ref,
       iif(n, printf('user.%x@example.com', hash), '${OLDEST_RECIPIENT}') AS email FROM numbered)
     INSERT INTO jobs (id, version, status, priority, caller, template, provider_ref, ready_at, finished_at, doc)
     SELECT id, 4, 'delivered', 1, 'bench', 'notice', 'resend:' || ref, at, at,
       replace(replace(replace(replace(?, 'ID', id), 'REF', ref), '"AT"', at), 'TO', email) FROM mail`,
    [DOC],
  )
  db.run('INSERT INTO bodies SELECT id, 0, randomblob(700) FROM jobs')
  db.run("INSERT INTO terms SELECT 'to:' || (doc ->> '$.to[0]'), id FROM jobs ORDER BY 1")
  db.run("INSERT INTO claims SELECT 'caller:bench:' || id, hex(randomblob(32)), id, ready_at FROM jobs")
  db.run(`INSERT INTO tallies VALUES (0, 'delivered', 0, ${mails})`)
  db.run(INDEX_PROVIDER_REFS)
  const [{ doc }] = db.all<{ doc: string }>('SELECT doc FROM jobs ORDER BY id LIMIT 1')
  db.close()
  return doc
}

console.log(writeHistory(process.argv[2], Number(process.argv[3])))
