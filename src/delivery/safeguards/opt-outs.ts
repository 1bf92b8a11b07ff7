import type { Job } from '../../message/job.ts'
import { ALL_TOPICS } from '../../message/topic.ts'
import type { OptOut } from '../../store/contract.ts'

/** The opt-out that stops a topic's mail to an address key in a brand. One from all topics comes first. */
export function optOutOf(optOuts: OptOut[], email: string, { topic, brand = '' }: Pick<Job, 'topic' | 'brand'>) {
  const own = topic === undefined ? [] : optOuts.filter((optOut) => optOut.email === email && optOut.brand === brand)
  return own.find((optOut) => optOut.topic === ALL_TOPICS) ?? own.find((optOut) => optOut.topic === topic)
}

/** Why a mail is not sent, as its record shows it after the recipient's address. */
export function optOutReason({ topic, source }: OptOut): string {
  if (source === 'complaint') return 'has reported a mail with a topic as spam, which stops all topics'
  return topic === ALL_TOPICS ? 'has unsubscribed from all topics' : `has unsubscribed from ${topic}`
}
