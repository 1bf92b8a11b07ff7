import { expect, test } from 'vitest'
import { coerce } from '../../src/cli/send/cell.ts'
import { csvText } from '../../src/cli/send/csv-text.ts'
import { createProgress } from '../../src/cli/send/progress.ts'
import { readRows } from '../../src/cli/send/rows.ts'
import { compileTemplates } from '../../src/templates/compiling/compile.ts'

const properties = { name: { type: 'string' }, home: { $ref: '#/$defs/home' }, loginUrl: {} }
const schema = { required: ['name'], properties, $defs: { home: { properties: { floor: { type: 'integer' } } } } }

function read(content, { encoding = undefined, template = { schema, samples: {} }, notes = [] } = {}) {
  const text = csvText(Buffer.from(content), encoding, notes)
  return readRows({ text, shared: { template: 't' }, template, notes }).map(({ line, error, body }) =>
    error ? { line, error } : { line, to: body.to, ...body.data },
  )
}

const CLEAN = 'email,name\nzoe@example.com,"Müller, Zoë €"\n'
const windows1252 = (text) => Buffer.from(text.replace('€', '\x80'), 'latin1')

test.for([
  ['a BOM and CRLF', `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`, 2],
  ['CR alone', CLEAN.replaceAll('\n', '\r'), 2],
  ['UTF-16 with tabs', Buffer.from('\uFEFFemail\tname\r\nzoe@example.com\tMüller, Zoë €', 'utf16le'), 2],
  ['UTF-16BE with no BOM', Buffer.from(CLEAN, 'utf16le').swap16(), 2],
  ['Windows-1252', windows1252(CLEAN), 2],
  ['decomposed letters', CLEAN.normalize('NFD'), 2],
  ['semicolons and sep=', 'sep=;\nemail;name\nzoe@example.com;Müller, Zoë €', 3],
  [
    'a title and blank rows',
    'Email\nList, of "March\n,,\n E-Mail ,NAME,\n\n,,\nzoe@example.com , "Müller, Zoë €",\n,,',
    7,
  ],
  ['an index column and the header again', ',Name,To\n,Name,To\n0,"Müller, Zoë €",zoe@example.com', 3],
])('reads a file with %s', ([, content, line]) => {
  expect(read(content)).toEqual([{ line, to: 'zoe@example.com', name: 'Müller, Zoë €' }])
})

test('a bad row is told by its true line, and swallows no other', () => {
  const lines = [
    'email,name,Home Floor',
    'a@example.com,"Two',
    'lines",3',
    'b@example.com,"Unclosed',
    'c@example.com,"Doe, C"',
    'd@example.com,Doe, D,1',
    'e@example.com,E "EE" Doe',
    'nobody,F',
    'g@example.com,G,high',
    'h@example.com,"Unclosed',
    'i@example.com,I',
  ]
  const bad = (line, words) => ({ line, error: expect.stringContaining(words) })
  expect(read(lines.join('\r\n'))).toEqual([
    { line: 2, to: 'a@example.com', name: 'Two\nlines', home: { floor: 3 } },
    bad(4, 'quote'),
    { line: 5, to: 'c@example.com', name: 'Doe, C' },
    bad(6, 'more cells'),
    { line: 7, to: 'e@example.com', name: 'E "EE" Doe' },
    bad(8, 'not an email address'),
    bad(9, 'Home Floor: "high"'),
    bad(10, 'quote'),
    { line: 11, to: 'i@example.com', name: 'I' },
  ])
})

test.for([
  ['', 'is empty'],
  ['a@example.com,Jane', 'No header'],
  ['email,name\n', 'no rows'],
  ['email,nome\na@example.com,Jane', 'needs "name"'],
  ['email,name,Name\na@example.com,A,B', 'both give data.name'],
  ['PK\x03\x04', 'workbook'],
  ['email,name\na@example.com,A\0', 'Line 2 holds a NUL'],
  [Buffer.from('email,name\na@example.com,\xc8\xe2\xe0\xed', 'latin1'), 'line 2 does not look like Windows-1252'],
  [Buffer.concat([Buffer.from(CLEAN), windows1252('a@example.com,René')]), 'line 2 does not look like Windows-1252'],
])('refuses the whole of %j', ([content, words]) => {
  expect(() => read(content)).toThrow(words)
})

test.for([
  ['euc-kr', 'b1e8b9cebcf6', '김민수'],
  ['euc-kr', 'b1e8', '김'],
  ['euc-kr', 'c0cc20c1f6bfec', '이 지우'],
  ['gbk', 'd5c5ceb0', '张伟'],
  ['big5', 'a4fda470a9fa', '王小明'],
  ['shift_jis', '82b382ad82e7', 'さくら'],
])('names the encoding as the cause of %s %s', ([encoding, hex, name]) => {
  const file = Buffer.concat([Buffer.from('email,name\na@example.com,'), Buffer.from(hex, 'hex')])
  expect(() => read(file)).toThrow('line 2 does not look like Windows-1252')
  expect(read(file, { encoding })).toMatchObject([{ name }])
})

test('takes a named encoding, and tells of a guessed one and of unused columns', () => {
  const cyrillic = Buffer.from('email,name\na@example.com,\xc8\xe2\xe0\xed', 'latin1')
  expect(read(cyrillic, { encoding: 'windows-1251' })).toMatchObject([{ name: 'Иван' }])
  const notes = []
  read(windows1252('email,name,logn url\na@example.com,Zoë,x'), { notes })
  expect(notes).toEqual([expect.stringContaining('"Zoë"'), expect.stringContaining('Did you mean "loginUrl"?')])
})

test('with no schema, samples give the names and types', () => {
  const template = { schema: {}, samples: { default: { firstName: 'x', seats: 1 } } }
  expect(read('TO,First Name,SEATS,extra\na@example.com,Jane,3,007', { template })).toEqual([
    { line: 2, to: 'a@example.com', firstName: 'Jane', seats: 3, extra: '007' },
  ])
})

const [NUMBER, WHOLE, DATE] = [{ type: 'number' }, { type: 'integer' }, { type: 'string', format: 'date' }]

test.for([
  ['1,234.50', NUMBER, 1234.5],
  ['1.234,50', NUMBER, 1234.5],
  ['-1\u202f234,5', NUMBER, -1234.5],
  ['0.125', NUMBER, 0.125],
  ['１９９９', WHOLE, 1999],
  ['1,234,567', WHOLE, 1_234_567],
  ['1,234', WHOLE, 1234, { decimal: '.' }],
  ['1,234', NUMBER, 1.234, { decimal: ',' }],
  ['007', { type: ['string', 'integer'] }, '007'],
  ['WAHR', { type: 'boolean' }, true],
  ['No', { type: 'boolean' }, false],
  ['PRO', { enum: ['free', 'pro'] }, 'pro'],
  ['[1]', { type: 'array' }, [1]],
  ['31.01.2030', DATE, '2030-01-31'],
  ['1/31/2030 12:05 AM', DATE, '2030-01-31T00:05:00'],
  ['March 4, 2030', DATE, '2030-03-04'],
  ['4-Mar-2030', DATE, '2030-03-04'],
  ['01/02/2030', DATE, '2030-02-01', { dateOrder: 'dmy' }],
  ['2030-01-31T09:00:00.5+02:00', DATE, '2030-01-31T09:00:00.5+02:00'],
])('reads the cell %j', ([cell, field, value, conventions = {}]) => {
  expect(coerce(cell, field, conventions)).toEqual(value)
})

test.for([
  ['1,234', NUMBER, '--decimal'],
  ['1.234', WHOLE, '--decimal'],
  ['19.00', WHOLE, 'minor units'],
  ['$5', NUMBER, 'not a plain number'],
  ['1.2E+11', NUMBER, 'may have rounded'],
  ['9007199254740993', WHOLE, 'too large'],
  ['maybe', { type: 'boolean' }, 'neither'],
  ['01/02/2030', DATE, '--date-order'],
  ['31/01/30', DATE, 'not a date'],
  ['30.02.2030', DATE, 'not a date'],
  ['46095', { type: ['string', 'number'], description: 'ISO 8601 or Unix time.' }, 'not a date'],
])('does not guess at the cell %j', ([cell, field, words]) => {
  expect(() => coerce(cell, field, {})).toThrow(words)
})

test.for([true, false])('the progress bar is drawn only on a terminal (%s)', (isTTY) => {
  let drawn = ''
  const progress = createProgress(4, { isTTY, write: (text) => (drawn += text) })
  progress.show(2)
  progress.show(4)
  expect(drawn).toMatch(isTTY ? /█{15}░{15} 2\/4.*█{30} 4\/4$/s : /^$/)
})

test('a template with no schema takes dates, and never reads a false cell as true', () => {
  const own = { 't/subject.txt': 'Hi', 't/body.html': '{{ arrives | date }} {{ name }}{% if vip %} VIP{% endif %}' }
  const [{ info }] = compileTemplates({ builtIn: {}, own }).templates
  expect(Object.values(info.samples)[0].arrives).toBe('2026-03-14')
  const rows = 'email,Arrives,name,vip\na@example.com,31.01.2030,007,FALSE\nb@example.com,2030-01-31,B,no'
  expect(read(rows, { template: info })).toEqual([
    { line: 2, to: 'a@example.com', arrives: '2030-01-31', name: '007', vip: false },
    { line: 3, error: expect.stringContaining('could be text or false') },
  ])
})
