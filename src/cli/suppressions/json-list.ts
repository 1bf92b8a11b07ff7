// Finds the list in a provider's JSON. A file may hold several documents in a row, as when pages are appended to it.
import { asFields } from '../../providers/http/untrusted.ts'

/** The members under which SES, Postmark, Resend and Postern, and Mailgun give their lists. */
const LIST_NAME = /^(suppresseddestinationsummaries|suppressions|unsubscribes|data|items)$/i

/** Cuts the text after each top-level object or list. What follows the last one is returned too, for the parser to refuse. */
function splitDocuments(text: string): string[] {
  const documents: string[] = []
  let [start, depth, isInString] = [0, 0, false]
  for (let at = 0; at < text.length; at++) {
    const char = text[at]
    if (char === '"') isInString = !isInString
    else if (isInString) at += char === '\\' ? 1 : 0
    else if (char === '{' || char === '[') depth++
    else if ((char === '}' || char === ']') && --depth === 0) {
      documents.push(text.slice(start, at + 1))
      start = at + 1
    }
  }
  return [...documents, text.slice(start)].filter((each) => each.trim())
}

/** A document is a list, holds one, or is a single entry, as each line of JSON Lines is. */
function itemsOf(document: unknown): unknown[] {
  if (Array.isArray(document)) return document
  const list = Object.entries(asFields(document)).find(([name, value]) => LIST_NAME.test(name) && Array.isArray(value))
  return list ? (list[1] as unknown[]) : [document]
}

/** Throws `SyntaxError`. `hasMore` is true if the last document says that another page follows. */
export function readJsonList(text: string): { items: unknown[]; hasMore: boolean } {
  const documents = splitDocuments(text).map((each): unknown => JSON.parse(each))
  const { NextToken, has_more, next } = asFields(documents.at(-1))
  return { items: documents.flatMap(itemsOf), hasMore: Boolean(NextToken || has_more || next) }
}
