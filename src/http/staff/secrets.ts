// Takes links and codes out of a text. Every pattern here is bounded, since a mail's text may be megabytes long.

/** What stands in for hidden text. It is always the same, so that it does not tell the length. */
export const MASK = '••••••'

const WITH_SLASHES = String.raw`[a-z][a-z\d+-]{0,30}(?::|%3a)(?:\\?/|%2f){2}`
const WITHOUT_SLASHES = '(?:data|sms|tel|urn|magnet):'
const HOST = String.raw`(?:(?:[\p{L}\d_-]{1,63}\.){1,10}(?:\p{L}{2,24}|xn--[a-z\d-]{1,59})|\d{1,3}(?:\.\d{1,3}){3}|localhost)`
/** Finds where a link begins. Without a scheme, it is a host that a path, query or fragment follows. */
const LINK_START = new RegExp(
  String.raw`(?<![a-z\d])(?:(?<scheme>${WITH_SLASHES})|(?<opaque>${WITHOUT_SLASHES})(?=.))|(?<![\p{L}\d_-])(?=${HOST}(?::\d{1,5})?[/?#].)`,
  'iu',
)
const AUTHORITY = /^(?:[^/?#\\]{0,1000}@)?(\[[\da-f:.]{2,45}\]|[\p{L}\d_.-]{0,253})(:\d{1,5}(?![^/?#]))?/iu
const CLOSING_MARKS = /[)\]>"'.,;:!?]{1,4}$/

/** Splits text without spaces around its first link. The link is taken to run to the end, but for closing punctuation. */
function findLink(run: string): { before: string; kept: string; isCut: boolean; after: string } | undefined {
  const start = LINK_START.exec(run)
  if (!start) return undefined
  const { scheme = '', opaque } = start.groups ?? {}
  const after = CLOSING_MARKS.exec(run.slice(-4))?.[0] ?? ''
  const link = run.slice(start.index, run.length - after.length)
  // In an app's own scheme, the place of the host may hold the secret itself.
  const hasHost = !opaque && (!scheme || /^https?\W/i.test(scheme))
  const [, host = '', port = ''] = (hasHost && AUTHORITY.exec(link.slice(scheme.length))) || []
  const kept = (opaque ?? scheme) + host + port
  return { before: run.slice(0, start.index), kept, isCut: link !== kept && link !== `${kept}/`, after }
}

const withEllipsis = (kept: string) => (/[/:]$/.test(kept) ? `${kept}…` : `${kept}/…`)

/** Cuts each link in a text to its host, as in `https://acme.com/…`. */
export const cutLinks = (text: string): string =>
  text.replace(/\S+/g, (run) => {
    const link = findLink(run)
    return link?.isCut ? link.before + withEllipsis(link.kept) + link.after : run
  })

/** Whether the text's last word holds a link, which may then go on in the text that follows. */
export function endsInLink(text: string): boolean {
  let start = text.length
  while (start > 0 && !/\s/.test(text.charAt(start - 1))) start--
  return findLink(text.slice(start)) !== undefined
}

/** Returns the origin of a web address. Any other address, such as a relative one or a `data:` image, gives ''. */
export function originOf(address: string): string {
  const url = URL.canParse(address) ? new URL(address) : undefined
  return url && /^https?:$/.test(url.protocol) ? `${url.origin}/` : ''
}

/** Codes are written in these characters in every language, also where the words around them have no spaces. */
const TOKEN = /[\p{Script=Latin}\p{N}]+(?:[-_.:/+=~%]+[\p{Script=Latin}\p{N}]+)*/gu
const WORD = /^\p{Lu}?\p{Ll}{0,23}(?:(?<=\p{L}{3})\p{Lu}\p{Ll}{2,12})?$/u
const NO_VOWEL = /^[b-df-hj-np-tv-xz]{4,}$/i
const SPACED_LETTERS = /(?<!\S)(?:[a-z] ){3,}[a-z](?![a-z])/gi
const CODE_NAME = '(?:code|c[oó]digo|pin|otp|token|key|password|passcode|passphrase|passwort|contraseña|senha|passe)'
const IS = '(?:is|ist|lautet|est|es|é)'
/** A code of lower-case letters looks like a word, so it is known only by the words around it. */
const AFTER_ITS_NAME = new RegExp(String.raw`(${CODE_NAME}(?: ?[:=] ?| ${IS}:? ))[^.,;\n]{1,200}`, 'giu')
const NEXT_TO_ITS_NAME =
  /(?<=(?:code|c[oó]digo|\bpin|\botp) )(?!(?:from|expires|lautet|para|pour)\b)\p{Script=Latin}{4,}/giu
const BEFORE_ITS_NAME = new RegExp(String.raw`(?<!\S)\S{1,200}(?= ${IS} (?:\S{1,30} ){1,4}\S{0,30}${CODE_NAME})`, 'giu')

/** Whether a token reads as an ordinary word, or as two that are joined, like "sign-in". */
function isWord(token: string): boolean {
  const parts = token.split(/[-_]/)
  return parts.length <= 2 && parts.every((part) => WORD.test(part) && !NO_VOWEL.test(part))
}

/** Masks all that might be a code. It errs on the side of masking: every number goes, and every word in capitals. */
export const maskCodes = (text: string, isHarmless: (token: string) => boolean = () => false): string =>
  text
    .replace(/\S+/g, (run) => {
      const link = findLink(run)
      return link ? link.before + MASK + link.after : run
    })
    .replace(AFTER_ITS_NAME, `$1${MASK}`)
    .replace(NEXT_TO_ITS_NAME, MASK)
    .replace(BEFORE_ITS_NAME, MASK)
    .replace(SPACED_LETTERS, MASK)
    .replace(TOKEN, (token) => (isWord(token) || isHarmless(token) ? token : MASK))
    .replace(/•{6}(?:[ -]?•{6})+/g, MASK)

/** An SMTP or HTTP status counts only where a reply puts it, because three digits elsewhere may be half of a code. */
const STATUS =
  /(?<=^|^\w{1,20}[:;] {0,2}|HTTP |\n)[245]\d\d(?=:|[ -]\p{L}|$)|\b(?:[245]\d\d[ -]#?)?[245]\.\d{1,3}\.\d{1,3}\b/u
const ADDRESS = /(?<![^\s<(["',;:])[^\s<>()[\]"',;:@]{1,64}@[\p{L}\d.-]{0,252}[\p{L}\d]/u
const KEPT_WHOLE = new RegExp(`(${STATUS.source}|${ADDRESS.source})`, 'u')
/** The terms of mail, and the names of settings and of a network's errors. */
const TECHNICAL =
  /^(?:smtp|E?SMTP|https?|SMTPUTF8|HTTPS?|API|TLS|STARTTLS|DNS|MX|IP|SPF|DKIM|DMARC|RCPT|TO|DATA|SES|ECONN[A-Z]+|ETIMEDOUT|ENOTFOUND|[A-Z]{3,}(?:_[A-Z]{3,})+)$/

/**
 * Masks a provider's words, which may quote the mail. Status codes and the addresses in `known` stay readable, since
 * they say why a mail did not arrive.
 */
export const maskProviderWords = (text: string, known: string[] = []): string =>
  text
    .replace(/\S+/g, (run) => (findLink(run) ? MASK : run))
    .replace(/"[^"@\n]{1,1000}"|“[^”@\n]{1,1000}”/g, MASK)
    .split(KEPT_WHOLE)
    .map((part, index) => {
      if (index % 2 === 0) return maskCodes(part, (token) => TECHNICAL.test(token))
      return !part.includes('@') || known.some((email) => email.toLowerCase() === part.toLowerCase()) ? part : MASK
    })
    .join('')
