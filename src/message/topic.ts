/** In an opt-out, this stands for every topic. No topic can have this name. */
export const ALL_TOPICS = '*'

export const TOPIC_PATTERN = /^[\w.:-]{1,64}$/

/** The rule for a topic's name, worded to follow the name of the field that broke it. */
export const TOPIC_RULE = 'must be 1 to 64 ASCII letters, digits or the signs _ . : -, such as weekly-summary'

/** Whether `text` can name a topic, which is a kind of mail that its reader may turn off. */
export const isTopic = (text: string) => TOPIC_PATTERN.test(text)

/** In the `html` or `text` of a send that has a topic, this is replaced by the reader's unsubscribe link. */
export const UNSUBSCRIBE_MARK = '{{unsubscribeUrl}}'
