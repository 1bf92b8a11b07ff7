import { fromBase64, utf8 } from '../../base/signing.ts'
import { joinBytes } from '../../base/text.ts'

export interface FilePart {
  filename: string
  type: string
  base64: string
}

export type Field = [name: string, value: string | FilePart]

const quoted = (text: string) => `"${text.replaceAll('"', '%22')}"`

/** `multipart/form-data`, as RFC 7578 has it. `FormData` would draw a new boundary for each repeat. */
export function multipart(fields: Field[], boundary: string): Uint8Array<ArrayBuffer> {
  const pieces: Uint8Array[] = []
  let text = ''
  for (const [name, value] of fields) {
    text += `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`
    if (typeof value === 'string') {
      text += `\r\n\r\n${value}\r\n`
    } else {
      text += `; filename=${quoted(value.filename)}\r\nContent-Type: ${value.type}\r\n\r\n`
      pieces.push(utf8(text), fromBase64(value.base64) ?? new Uint8Array())
      text = '\r\n'
    }
  }
  pieces.push(utf8(`${text}--${boundary}--\r\n`))
  return joinBytes(pieces)
}
