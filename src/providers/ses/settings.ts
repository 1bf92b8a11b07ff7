import { type Account, type AccountSettings, missing } from '../http/account.ts'
import { regionOfTopic } from './sns.ts'

/** `apiKey` is the secret access key, and `webhookSecrets` are the topics whose events are accepted. */
export interface SesAccount extends Account {
  region: string
  accessKeyId?: string
  sessionToken?: string
  configurationSet?: string
  snsBaseUrl?: string
}

const OWN = ['SES_BASE_URL', 'SES_CONFIGURATION_SET', 'SES_TOPIC_ARN', 'SES_RATE_LIMIT']
const [KEY_ID, SECRET, TOKEN] = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_SESSION_TOKEN']

const hasRoles = () => typeof navigator === 'undefined' || navigator.userAgent !== 'Cloudflare-Workers'

export const settings: AccountSettings<SesAccount> = {
  fix: `Check AWS_REGION and SES_CONFIGURATION_SET, and that ${KEY_ID} and ${SECRET}, or the role, allow ses:SendEmail.`,
  read(read, used) {
    // On AWS these are often set for other programs. They count only once SES is asked for, by name or by a setting of its own.
    const region = read.text('AWS_REGION') ?? read.text('AWS_DEFAULT_REGION') ?? ''
    const [accessKeyId, apiKey, sessionToken] = [KEY_ID, SECRET, TOKEN].map((name) =>
      used ? read.token(name) : read.text(name),
    )
    const isRegion = /^[a-z]+(?:-[a-z]+)+-\d+$/.test(region)
    if (used && !isRegion)
      read.reject('AWS_REGION', region ? `is "${region}". Give one such as eu-west-1.` : missing('ses'))
    if (used && (accessKeyId || apiKey || !hasRoles())) {
      if (!accessKeyId) read.reject(KEY_ID, missing('ses'))
      if (!apiKey) read.reject(SECRET, missing('ses'))
    }

    const topics = read.list('SES_TOPIC_ARN')
    if (!topics.every(regionOfTopic)) {
      read.reject('SES_TOPIC_ARN', "is not a topic's ARN. Copy it from SNS: arn:aws:sns:eu-west-1:123456789012:name.")
    }
    const configurationSet = read.text('SES_CONFIGURATION_SET')
    if (used && configurationSet && !/^[\w-]{1,64}$/.test(configurationSet)) {
      read.reject('SES_CONFIGURATION_SET', `is "${configurationSet}". Give the set's name, not its ARN.`)
    }
    return {
      ...{ region, accessKeyId, apiKey, sessionToken, configurationSet },
      baseUrl: read.url('SES_BASE_URL') ?? `https://email.${isRegion ? region : 'us-east-1'}.amazonaws.com`,
      snsBaseUrl: read.url('SES_SNS_BASE_URL'),
      sends: isRegion && (used || OWN.some((name) => read.text(name))),
      webhookSecrets: topics,
    }
  },
}
