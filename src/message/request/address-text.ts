// Reads the text of an address list in one pass. Software often writes `${name} <${email}>` with no quotes, so all that
// stands before an address in angle brackets is its name, commas and brackets included.

/** A quoted string, a comment, text in angle brackets, a run of other text, or one stray character. */
const TOKEN = /(?<!\\)(?:"(?:[^"\\]|\\.)*"|\((?:[^()\\]|\\.)*\))|<[^<>]*>|[^"(<,]+|./gs
const BARE_ADDRESS = /\S@\S|@\s*[^\s@.]+\s*\./
/** The characters for which RFC 5322 demands quotes around a name. */
const NEEDS_QUOTES = /[()<>[\]:;@\\,."]/

const isQuoted = (token: string) => token.length > 1 && token[0] === '"'
const isComment = (token: string) => token.length > 1 && token[0] === '('
const isInAngles = (token: string) => token.length > 1 && token[0] === '<'
const isBlank = (token: string) => isComment(token) || !token.trim()
const isAngleAddress = (token: string) => isInAngles(token) && token.includes('@')
const isBareAddress = (token: string) => !/^["(<]/.test(token) && BARE_ADDRESS.test(token)
const unquote = (token: string) => (isQuoted(token) ? token.slice(1, -1).replace(/\\(.)/gs, '$1') : token)
const collapse = (text: string) => text.replace(/[ \t]+/g, ' ').trim()

/** Yields the tokens of each entry. A comma ends an entry only once that entry has an address. */
export function* entriesOf(text: string): Generator<string[]> {
  let tokens: string[] = []
  let hasAddress = false
  for (const [token] of text.matchAll(TOKEN)) {
    if (token !== ',' || (tokens.length && !hasAddress)) {
      // A domain may follow a quoted local part. At the start of an entry, `@jane` is a name.
      const isDomain = tokens.length > 0 && token[0] === '@' && token.length > 1
      if (tokens.length || token.trim()) tokens.push(token)
      hasAddress ||= isAngleAddress(token) || isBareAddress(token) || isDomain
    } else if (tokens.length) {
      yield tokens
      tokens = []
      hasAddress = false
    }
  }
  if (!tokens.every(isBlank)) yield tokens
}

export interface Entry {
  /** The address, which has not been validated. */
  email: string
  name: string
  /** Set if the name lacks quotes that it needs. It is what RFC 5322 keeps of the name, which has no comments or quotes. */
  strictName?: string
  /** Whether the name holds a different address, which may be a recipient with no comma after it. */
  hasOtherAddress?: boolean
}

/** Drops the comments, the quotes, the obsolete route, and the spaces that RFC 5322 allows around dots and the @. */
function emailOf(tokens: string[]): string {
  const text = collapse(tokens.map((token) => (isComment(token) ? ' ' : unquote(token))).join(''))
  return text.replace(/^@[^:]*: ?/, '').replace(/ ?([.@]) ?/g, '$1')
}

/** Reads a name as stored fingerprints have it: with no comments, and no space after a quote or between a dot and a quote. */
function strictNameOf(tokens: string[]): string {
  let name = ''
  let unquoted = ''
  for (const token of tokens) {
    if (isQuoted(token)) {
      name += unquoted.trimEnd().endsWith('.') ? unquoted.trim() : unquoted.trimStart()
      name += unquote(token.replace(/(?<![ \t\\])[ \t]+"$/, '"'))
      unquoted = ''
    } else unquoted += isComment(token) ? ' ' : token
  }
  return collapse(name + unquoted.trimStart())
}

/** Reads a name as its writer meant it. Quotes are syntax where they enclose it all or are needed, and otherwise text. */
function nameOf(tokens: string[]): string {
  const words = tokens.filter((token) => !isBlank(token))
  if (words.length && words.every(isQuoted)) return collapse(words.map(unquote).join(' '))
  const isWrapped = /^".*"$/s.test(words.join('')) && /\s"$/.test(words[0] ?? '')
  if (isWrapped) return collapse(unquote(tokens.join('').trim()))
  const needsQuotes = (token: string) => NEEDS_QUOTES.test(token.slice(1, -1))
  return collapse(tokens.map((token) => (isQuoted(token) && needsQuotes(token) ? unquote(token) : token)).join(''))
}

/** Reads one entry's tokens. Returns `undefined` if text follows the address, or there are two in angle brackets. */
export function readEntry(tokens: string[]): Entry | undefined {
  const at = tokens.findIndex(isAngleAddress)
  if (at < 0) return { email: emailOf(tokens), name: '' }
  if (!tokens.slice(at + 1).every(isBlank)) return undefined
  const email = emailOf(tokens[at]?.slice(1, -1).match(TOKEN) ?? [])
  const before = tokens.slice(0, at)
  const name = nameOf(before)
  const isStrict = before.every((token) => !token.trim() || (before.length === 1 && !NEEDS_QUOTES.test(token)))
  if (isStrict) return { email, name }
  const strictName = strictNameOf(before)
  const isQuotedWhole = isQuoted(before[0] ?? '') && before.slice(1).every(isBlank)
  const isPlainlyWritten = isQuotedWhole || (name === strictName && !/[,:;@"<>[\]()\\]/.test(name))
  if (isPlainlyWritten) return { email, name: strictName }
  const words = before.filter(isBareAddress).flatMap((token) => token.toLowerCase().split(/[\s;]+/))
  const hasOtherAddress = words.some((word) => /[^@]@[^@.]+\./.test(word) && word !== email.toLowerCase())
  return { email, name, strictName, hasOtherAddress }
}
