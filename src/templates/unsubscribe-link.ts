import type { RenderOptions, TemplateInfo } from './contract.ts'

/** The name under which a template reads the reader's link. */
export const UNSUBSCRIBE_URL = 'unsubscribeUrl'

export const SAMPLE_UNSUBSCRIBE_URL = 'https://example.com/unsubscribe/sample'

/** Returns the options for a preview or a check, which has no reader. Mail with a topic gets a sample link. */
export const sampleOptions = (info: TemplateInfo | undefined, brand?: string, topic = info?.topic): RenderOptions => ({
  brand,
  unsubscribeUrl: topic || info?.needsTopic ? SAMPLE_UNSUBSCRIBE_URL : undefined,
})
