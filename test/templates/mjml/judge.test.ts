// The judge is what people do by hand: Nunjucks as it comes, and then MJML as it comes.
import fc from 'fast-check'
import mjml from 'mjml'
import { expect, test } from 'vitest'
import { createFinisher } from '../../../src/templates/finishing/finish.ts'
import { writeFolder } from '../folder.ts'
import { plainNunjucks } from '../judge.ts'
import { document, onNode, onWorkers, section } from './build.ts'

const SEED = Number(process.env.SEED ?? 22)
const RUNS = Number(process.env.RUNS ?? 40)

const SHARED = {
  'parts.njk': `{% macro button(url, label, attributes="") %}<mj-button href="{{ url }}" {{ attributes | safe }}>{{ label }}</mj-button>{% endmacro %}
    {% macro card(width) %}<mj-column width="{{ width }}">{{ caller() | trim }}</mj-column>{% endmacro %}`,
  'line.mjml': '<mj-text padding="2px">Included {{ name }}</mj-text>',
  'note.html': '<b class="loud">{{ name }}</b>',
  'footer.mjml': document(
    section('<mj-text>Footer</mj-text>'),
    '<mj-attributes><mj-text font-size="11px" /></mj-attributes>',
  ),
  'extra.css': '.loud { letter-spacing: 1px }',
}

const repeated = (part, most) => fc.array(part, { minLength: 1, maxLength: most }).map((parts) => parts.join('\n'))
const withLogic = (part) =>
  fc.oneof(
    { arbitrary: part, weight: 4 },
    part.map((it) => `{% if vip %}${it}{% endif %}`),
    fc.tuple(part, part).map(([one, other]) => `{% if not vip %}${one}{% else %}${other}{% endif %}`),
    part.map((it) => `{% for name in items %}${it}{% endfor %}`),
  )

/** With `isPlain`, a template keeps to what a Worker's build can often take. */
function templates(isPlain) {
  const unlessPlain = (...parts) => (isPlain ? [] : parts)
  const component = fc.constantFrom(
    '<mj-text>Hi {{ name }}</mj-text>',
    '<mj-text color="{{ color }}" align="right"><p class="loud">{{ name }}</p><a href="{{ url }}">Go</a></mj-text>',
    '<mj-image src="{{ url }}" alt="{{ name }}" />',
    '<mj-button href="{{ url }}" css-class="{% if vip %}gold{% endif %}">{{ name }}</mj-button>',
    '<mj-table>{% for name in items %}<tr><td>{{ name }}</td></tr>{% endfor %}</mj-table>',
    '<mj-social><mj-social-element name="facebook" href="{{ url }}">{{ name }}</mj-social-element></mj-social>',
    '<mj-divider />',
    '<!-- {{ name }} -->',
    '{% include "line.mjml" %}',
    '<mj-text>{% include "note.html" %}</mj-text>',
    ...unlessPlain(
      '<mj-image src="{{ url }}" width="{{ size }}px" />',
      '<mj-button background-color="{{ fill }}">Go</mj-button>',
      '<mj-divider width="{{ size }}%" align="{{ align }}" />',
      '<mj-text font-family="{{ font }}" mj-class="{{ kind }}">{{ html | safe }}</mj-text>',
      `<mj-text><i class="{{ kind }}" style="font-family:{{ font }}">{{ name }}</i></mj-text>`,
      '{{ ui.button(url, name) }}',
      `{{ ui.button(url, "Pay & go", 'width="120px" align="left"') }}`,
      '{% set line %}<mj-text>{{ name }}</mj-text>{% endset %}{{ line | safe }}',
    ),
  )
  const content = repeated(withLogic(component), 2)
  const column = fc.oneof(
    content.map((it) => `<mj-column>${it}</mj-column>`),
    content.map((it) => `<mj-column width="40%">${it}</mj-column>`),
    ...unlessPlain(content.map((it) => `{% call ui.card(size ~ "%") %}${it}{% endcall %}`)),
  )
  const columns = repeated(withLogic(column), 2)
  const row = fc.oneof(
    columns.map((it) => `<mj-section>${it}</mj-section>`),
    columns.map(
      (it) => `<mj-wrapper><mj-section background-url="{{ url }}"><mj-group>${it}</mj-group></mj-section></mj-wrapper>`,
    ),
    columns.map((it) => `<mj-section padding="0 {{ size }}px">${it}</mj-section>`),
    withLogic(columns.map((it) => `<mj-section gutter="8px">${it}</mj-section>`)).map(
      (it) => `<mj-wrapper gap="4px">${it}</mj-wrapper>`,
    ),
    fc.constantFrom('<mj-divider />', '<mj-include path="./footer.mjml" />'),
  )
  const head = fc.subarray([
    '<mj-title>For {{ name }}</mj-title>',
    '<mj-preview>{{ name }}</mj-preview>',
    '<mj-attributes><mj-spacer height="{{ size }}px" /><mj-class name="paid" color="{{ color }}" /></mj-attributes>',
    '<mj-style>.gold { color: {{ color }} }</mj-style>',
    ...unlessPlain(
      '<mj-style inline="inline">.loud { color: {{ color }} } .paid, p { margin: 1px } a[href$="b"] { top: 0 }</mj-style>',
      '<mj-include path="./extra.css" type="css" css-inline="inline" />',
      '{% if vip %}<mj-breakpoint width="{{ size }}0px" />{% endif %}',
      '<mj-html-attributes><mj-selector path=".paid"><mj-html-attribute name="id">{{ name }}</mj-html-attribute></mj-selector></mj-html-attributes>',
    ),
  ])
  const forms = fc.constantFrom('page', 'child', ...unlessPlain('choice'))
  return fc
    .tuple(repeated(withLogic(row), 2), head, forms, fc.constantFrom('mail.mjml', 'mail.njk'))
    .map(([body, heads, form, file]) => {
      const start = isPlain ? '' : '{% import "parts.njk" as ui %}'
      const layout = document('{% block content %}{% endblock %}', heads.join(''))
      const parent = form === 'choice' ? '"a.mjml" if vip else "b.mjml"' : '"a.mjml"'
      const child = `{% extends ${parent} %}{% block content %}${start}${body}{% endblock %}`
      const layouts = { 'a.mjml': layout, 'b.mjml': layout.replace('<mj-body', '$& width="480px"') }
      return {
        file,
        own: form === 'page' ? { [file]: start + document(body, heads.join('')) } : { [file]: child, ...layouts },
      }
    })
}

const text = fc.constantFrom(
  'Sam',
  `C&A's "best"`,
  '</mj-text><mj-button>x</mj-button>',
  '{{ 7*7 }} $& njk0njk',
  '<!--',
)
const data = fc.record({
  name: text,
  items: fc.array(text, { maxLength: 3 }),
  vip: fc.boolean(),
  url: fc.constantFrom('https://a.example/?a=1&b', 'https://b.example/c'),
  color: fc.constantFrom('red', '#123456', '#abcdef'),
  fill: fc.constantFrom('none', '#abc', '#123456'),
  size: fc.constantFrom(20, 35),
  align: fc.constantFrom('left', 'right'),
  font: fc.constantFrom('Lato', 'Arial'),
  kind: fc.constantFrom('paid', 'due'),
  html: fc.constantFrom('<p>One</p><p class="loud">Two</p>', 'A &amp; B'),
})

const squeeze = (html) => html.replace(/\s+/g, ' ').replace(/ ?([<>]) ?/g, '$1')

/** The judge's HTML goes through our CSS inliner too, which has a browser for its own judge. */
async function judge(folder, own, file, values) {
  const source = plainNunjucks({ ...SHARED, ...own }).render(file, values)
  const { html } = await mjml(source, { filePath: folder, ignoreIncludes: false })
  return createFinisher()(html, []).html.join('')
}

const mails = fc.array(data, { minLength: 3, maxLength: 3 })

test('generated templates come out as Nunjucks and then MJML make them', async () => {
  const folder = writeFolder(SHARED)
  const property = fc.asyncProperty(templates(false), mails, async ({ own, file }, mails) => {
    const { templates } = onNode({ ...SHARED, ...own })
    for (const values of mails)
      expect(squeeze(templates.render('mail', values).html)).toBe(squeeze(await judge(folder, own, file, values)))
  })
  await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true })
}, 60_000)

test("a Worker's build gives the same body, or names the line that it cannot take", async () => {
  // The head also has the media queries of the branches not taken, and Outlook's comments are cut at other places.
  const bodyOf = (html) => squeeze(html.slice(html.indexOf('<body'))).replaceAll('<![endif]--><!--[if mso | IE]>', '')
  const folder = writeFolder(SHARED)
  let built = 0
  const property = fc.asyncProperty(templates(true), mails, async ({ own, file }, mails) => {
    let worker = {}
    try {
      worker = onWorkers({ ...SHARED, ...own })
    } catch (error) {
      expect(error.message).toMatch(/^mail\.\w+:\d+: For Workers, .* cannot (count|calculate|depend|number)/)
      return
    }
    built++
    for (const values of mails)
      expect(bodyOf(worker.templates.render('mail', values).html)).toBe(bodyOf(await judge(folder, own, file, values)))
  })
  await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true })
  expect(built).toBeGreaterThan(RUNS / 5)
}, 60_000)
