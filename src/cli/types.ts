import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { hasSchema, inferSchema } from '../templates/compiling/variables.ts'
import { cleanText } from '../templates/files.ts'
import { openLocalTemplates } from './local-templates.ts'
import { CommandError, counted } from './output.ts'
import { docComment, propertyName, typeOfSchema } from './schema-type.ts'

const HEADER = '// Written by "postern types" from the template schemas. Do not edit.'

/** Writes the `Templates` type that `createClient<Templates>()` takes. */
export async function types({ templates: folder, out, check }: { templates?: string; out: string; check?: boolean }) {
  const { templates } = (await openLocalTemplates(folder)).bundle
  const members = templates.map((template) => {
    const { name, description, schema } = template.info
    const type = typeOfSchema(hasSchema(template) ? schema : inferSchema(template), '  ')
    return `${docComment(description, '  ')}  ${propertyName(name)}: ${type}\n`
  })
  const source = `${HEADER}\n\nexport interface Templates {\n${members.join('')}}\n`
  if (out === '-') return void process.stdout.write(source)

  const present = existsSync(out) ? cleanText(readFileSync(out, 'utf8')) : ''
  if (check && present !== source) throw new CommandError(`${out} is out of date. Run "postern types".`)
  if (present.trim() && !present.includes(HEADER)) {
    throw new CommandError(`${out} was not written by "postern types", so it is left alone. Choose another --out.`)
  }
  if (present !== source) {
    mkdirSync(dirname(out), { recursive: true })
    writeFileSync(out, source)
  }
  console.log(`${out} has the types of ${counted(templates.length, 'template')}.`)
}
