// npm run faults [-- --mails N --kills N --provider NAME --store sqlite|postgres|durable-object]

import { isDeepStrictEqual, parseArgs } from 'node:util'
import { FAKES } from '../fakes/index.ts'
import { promised, storm } from './storm/storm.ts'

const { values } = parseArgs({
  options: {
    mails: { type: 'string', default: '100000' },
    kills: { type: 'string', default: '40' },
    store: { type: 'string', default: 'sqlite' },
    provider: { type: 'string', multiple: true, default: Object.keys(FAKES) },
  },
})

for (const provider of values.provider.filter((name) => name !== 'smtp' || values.store !== 'durable-object')) {
  const began = Date.now()
  const seconds = () => Math.round((Date.now() - began) / 1000)
  const report = await storm({
    provider,
    store: values.store,
    mails: Number(values.mails),
    kills: Number(values.kills),
    timeoutMs: 3_600_000,
    onKill: (posted) => console.error(`${provider}: ${posted} mails after ${seconds()} s`),
  })
  const kept = isDeepStrictEqual(report, { ...report, ...promised(report) })
  console.log(kept ? 'kept  ' : 'BROKEN', JSON.stringify({ ...report, seconds: seconds() }))
  if (!kept) process.exitCode = 1
}
