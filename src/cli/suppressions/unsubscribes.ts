// Turns the entries of a list of opt-outs, such as Postern's own export, into rows to import.
import type { UnsubscribeImport } from '../../client/types.ts'
import { ALL_TOPICS, isTopic, TOPIC_RULE } from '../../message/topic.ts'
import { usageError } from '../output.ts'
import type { DateOrder } from '../send/sheet-date.ts'
import { dateOrderOf, readDates } from './dates.ts'
import { type Place, readEntries, valuesOf } from './entries.ts'

/** The later names are Resend's and SendGrid's, whose ids are the topics of the mail that comes by their APIs. */
const TOPIC_NAMES = ['topic', 'topicid', 'groupid', 'asmgroupid']
const GIVE_TOPIC = `Give --topic with its name, or --topic '${ALL_TOPICS}' for all topics.`

export interface UnsubscribeDefaults {
  topic?: string
  brand?: string
  dateOrder?: DateOrder
}

export type PlacedUnsubscribe = UnsubscribeImport & { place: Place }

const isValid = (topic: string) => topic === ALL_TOPICS || isTopic(topic)

/** The defaults are for the rows that give no topic or brand. */
export function readUnsubscribes(text: string, defaults: UnsubscribeDefaults) {
  if (defaults.topic !== undefined && !isValid(defaults.topic)) throw usageError(`--topic ${TOPIC_RULE}.`)
  const notes: string[] = []
  const { entries, faults } = readEntries(text, notes)
  const topics = entries.map((entry) => valuesOf(entry, TOPIC_NAMES)[0] ?? defaults.topic)
  if (entries.length && !topics.some(Boolean)) throw usageError(`The file has no "topic" column. ${GIVE_TOPIC}`)

  const kept = entries.flatMap((entry, at) => {
    const topic = topics[at]
    if (topic && isValid(topic)) return { ...entry, topic }
    faults.push({ ...entry.place, message: topic ? `Its topic ${TOPIC_RULE}.` : `It has no topic. ${GIVE_TOPIC}` })
    return []
  })
  const dates = readDates(kept, defaults.dateOrder ?? dateOrderOf(entries), notes)
  const found = kept.flatMap(({ emails, topic, fields, place }, at): PlacedUnsubscribe[] => {
    const brand = fields.get('brand') ?? defaults.brand
    return emails.map((email) => ({ place, email, topic, brand, createdAt: dates[at] }))
  })
  return { found, faults, notes }
}
