// Chromium is the judge: it must compute the same styles for our mail as for what plain Nunjucks renders.
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { readTemplateFiles } from '../../../src/node/templates/template-files.ts'
import { brandVariables } from '../../../src/templates/brand.ts'
import { FILTERS } from '../../../src/templates/rendering/filters/filters.ts'
import { inBrowser } from '../../ui/browser.ts'
import { brand, build, builtIn, mail } from '../build.ts'
import { NO_SAMPLES, plainNunjucks, readSample, samplesDir } from '../judge.ts'

/** In the page: each element's computed styles, in a wide, light frame and in a narrow, dark one. */
async function keepStyles([name, html]) {
  window[name] = []
  for (const [width, scheme] of [
    [1000, 'light'],
    [375, 'dark'],
  ]) {
    // A new frame costs more than reading a mail's styles, so each of the two is kept and written over.
    window[scheme] ??= document.body.appendChild(document.createElement('iframe'))
    const frame = window[scheme]
    frame.style = `width:${width}px;height:800px;border:0;color-scheme:${scheme}`
    const { contentDocument: mail, contentWindow: view } = frame
    await new Promise((loaded) => {
      mail.open().write(html)
      frame.onload = loaded
      mail.close()
    })
    if (!view.matchMedia(`(width:${width}px) and (prefers-color-scheme:${scheme})`).matches) throw new Error(scheme)
    for (const transition of mail.getAnimations()) transition.finish()
    const names = [...view.getComputedStyle(mail.documentElement)].filter((each) => !each.startsWith('--'))
    for (const element of mail.querySelectorAll('html, body, body *:not(style, link)')) {
      const style = view.getComputedStyle(element)
      const custom = Array.prototype.slice.call(style, names.length)
      window[name].push([
        element.localName,
        ...[...names, ...custom].map((each) => `${each}:${style.getPropertyValue(each)}`),
      ])
    }
  }
}

let loadable = {}

/** The first styles of `plain` that `ours` lacks. Only `plain` can load stylesheets, and only those among `files`. */
async function differences(page, ours, plain, files = {}) {
  if (page.url() === 'about:blank') {
    await page.route('**', (route) => {
      const { host, pathname } = new URL(route.request().url())
      const body = host === 'mail.test' ? (pathname === '/' ? '<body>' : loadable[pathname.slice(1)]) : undefined
      const contentType = `text/${pathname === '/' ? 'html' : 'css'}; charset=utf-8`
      return body === undefined ? route.abort() : route.fulfill({ body, contentType })
    })
    await page.goto('http://mail.test/')
    await page.emulateMedia({ colorScheme: null })
  }
  loadable = {}
  await page.evaluate(keepStyles, ['got', ours])
  loadable = files
  await page.evaluate(keepStyles, ['wanted', plain])
  return page.evaluate(() => {
    const { got, wanted } = window
    if (got.length !== wanted.length) return [`${got.length} elements, not ${wanted.length}`]
    return wanted
      .flatMap((styles, at) =>
        styles
          .filter((style, n) => style !== got[at][n] && !got[at].includes(style))
          .map((style) => `${at} ${styles[0]} ${style}`),
      )
      .slice(0, 10)
  })
}

const PAGE = '<!doctype html><body id="body">'

inBrowser('the judge sees a style that is lost in only one of its frames', async (page) => {
  for (const query of ['(max-width:400px)', '(prefers-color-scheme:light)']) {
    const lost = await differences(page, `${PAGE}<p>`, `${PAGE}<style>@media ${query}{p{--a:1;z-index:1}}</style><p>`)
    expect(lost.map((line) => line.replace(/^\d+ /, ''))).toEqual(['p z-index:1', 'p --a:1'])
  }
})

inBrowser('styles follow the data and the cascade', async (page) => {
  const sources = [
    '<style>.a p{color:red}.b p{color:blue}</style>{% if n %}<div class="a">{% else %}<div class="b">{% endif %}<p>x</div>',
    '{% if n %}<style>p{color:red}@media (max-width:400px){p{color:blue}}</style>{% endif %}<style>p{margin:1px}</style><p>x',
    '<style>li:first-child{color:red}li:nth-child(even){top:1px}li+li{margin:2px}</style><ul>{% for x in list %}<li>{{ x }}{% endfor %}</ul>',
    '<style>.on{color:green}p{color:red}[title^=o]{top:1px}</style><p class="{{ s }}" title="{{ s }}">x<h{{ n + 1 }}>y',
    '<style>p{color:red!important;margin:1px!important}</style><p style="color:blue;margin-top:9px!important">x',
    '<style>@media (max-width:400px){p{color:blue}}#k{color:red}p{color:teal}.c{padding:9px}@media (max-width:400px){.c{padding-left:1px}}</style><p id="k">x<p class="c">y<p class="c" style="padding:3px">',
    '<style>table>tr{color:red}table>tbody>tr{top:1px}tbody{color:blue}*{margin:3px}html{font-size:20px}</style><table><tr><td>x</table>',
    '<style>:root{--a:red}@media (prefers-color-scheme:dark){:root{--a:blue}}p{color:var(--a);top:var(--b,2px)}</style><p>x',
    '<style>p,::-moz-thing{color:red}p{color:blue;;oops;margin:1px top:2px}@layer a{p{color:teal;left:1px}}</style><p>x',
    '<style>div{color:red;p{color:blue}}p{color:teal}</style><div><p>x</div>',
    '<style>.c{color:red;& p{top:1px;b &{left:1px}}color:teal;>p,+p{left:2px}@media (max-width:400px){color:blue;p{top:3px}}&:not(:hover){top:4px}}</style><div class="c"><p>x<b><p>z</b></div><p>y',
    '<style>#k,p{& b{color:red}}p b.c{color:blue}div p{.d &{top:1px}}.c{&.c{top:2px}b&{left:1px}}</style><div class="d"><p><b class="c">x</b></div>',
    '<style>a[href^="o"]{color:red}a:not([href$="n&"]){top:1px}</style><a href="{{ s }}&amp;">x</a><a href="x{{ s }}">y</a>',
    '<style>b{color:red}p b{top:1px}img{width:20px;height:9px}td{text-align:center}</style><b>x<p>y</b>z<img alt=""><table><tr><td><table><tr><td>w',
    '<style>a{color:red}@media (max-width:400px){a{color:blue}}</style><a>x</a>{{ body | safe }}',
  ]
  for (const source of sources) {
    for (const data of [
      { n: 1, s: 'on', list: [1, 2, 3], body: '<p><a>y</a>' },
      { n: 0, s: 'x', list: [1], body: 'y' },
    ]) {
      const plain = plainNunjucks({}).renderString(PAGE + source, data)
      expect(await differences(page, mail(PAGE + source)(data).html, plain), source).toEqual([])
    }
  }
})

inBrowser('generated sheets give the same styles', async (page) => {
  const one = (...choices) => fc.constantFrom(...choices)
  const declaration = fc.tuple(
    one(
      'color:red',
      'color:blue',
      'margin:1px',
      'margin-top:2px',
      'margin:3px 4px',
      'border:1px solid',
      'border-top-color:red',
      'border-width:3px',
      'font:12px/9px serif',
      'line-height:30px',
    ),
    one('', '', '', '!important'),
  )
  const rule = fc
    .tuple(
      fc.array(one('p', '.a', '.b', '#k', 'div p', 'p.a', 'div > .b', 'p:first-child', 'p:not(:hover)', '*', 'p + p'), {
        minLength: 1,
        maxLength: 2,
      }),
      fc.array(declaration, { minLength: 1, maxLength: 3 }),
      one('', '', '@media (max-width:400px)', '@media (min-width:401px)'),
    )
    .map(([heads, body, query]) => {
      const text = `${heads.join()}{${body.map((each) => each.join('')).join(';')}}`
      return query ? `${query}{${text}}` : text
    })
  const markup =
    '<div class="a"><p class="a b" id="k">1<p class="b" style="margin-top:7px">2</div><p class="a">3<p style="color:teal!important">4'
  for (const rules of fc.sample(fc.array(rule, { minLength: 3, maxLength: 8 }), {
    seed: 1,
    numRuns: Number(process.env.SHEETS ?? 40),
  })) {
    const plain = `<!doctype html><style>${rules.join('').replaceAll('{#', '{ #')}</style>${markup}`
    expect(await differences(page, mail(plain)().html, plain), plain).toEqual([])
  }
})

inBrowser('each sample of each built-in mail', async (page) => {
  const { templates, bundle } = build({}, builtIn)
  const nunjucks = plainNunjucks(builtIn)
  for (const [name, filter] of Object.entries(FILTERS)) {
    const context = {
      locale: 'en',
      isHtml: true,
      slot: nunjucks.filters.escape,
      markSafe: nunjucks.filters.safe,
      warn() {},
    }
    nunjucks.addFilter(name, filter.bind(context))
  }
  nunjucks.addGlobal('brand', brandVariables(brand)).addGlobal('locale', 'en')
  for (const { info, html, strings } of bundle.templates) {
    for (const data of Object.values(info.samples)) {
      nunjucks.addGlobal('t', (key, passed = {}) => {
        const { one, other = strings.en[key] } = strings.en[key]
        const values = { ...data, ...passed, 'brand.name': brand.name }
        return (passed.count === 1 ? one : other).replace(/\{(.+?)\}/g, (_, field) => values[field])
      })
      const plain = nunjucks.render(html, data)
      expect(await differences(page, templates.render(info.name, data).html, plain), info.name).toEqual([])
    }
  }
})

inBrowser('a translation that is read from the right is mirrored', async (page) => {
  const tags = ['he', 'ar', 'fa', 'ur', 'yi', 'ckb', 'dv', 'pa-PK']
  const strings = JSON.stringify({ receipt: { heading: 'תודה' } })
  const { templates } = build(Object.fromEntries(tags.map((tag) => [`locales/${tag}.json`, strings])), builtIn)
  const render = (locale) => templates.render('receipt', { amount: 5, currency: 'ils' }, locale).html
  for (const tag of tags) expect(render(tag)).toContain(`<html lang="${tag}" dir="rtl">`)
  // English wording stays as it is, whoever asks for it.
  expect(templates.render('refund', {}, 'he').html).not.toContain('rtl')
  for (const [locale, side] of [
    ['he', 'right'],
    ['en', 'left'],
  ]) {
    // Gmail drops the outer elements.
    await page.setContent(render(locale).replace(/<html[^>]*>/, ''))
    const [label, value] = await Promise.all([0, 1].map((at) => page.locator('.total td').nth(at).boundingBox()))
    expect(label.x > value.x).toBe(side === 'right')
    expect(await page.locator('h1').evaluate((heading) => getComputedStyle(heading).textAlign)).toContain(side)
  }
})

describe('public mails', () => {
  const names = samplesDir && existsSync(samplesDir) ? readdirSync(join(samplesDir, 'real')) : []
  /** Those in another template language, with what we tell their authors. */
  const FOREIGN = {
    'microblog-reset': 'is from Flask',
    'postmark-receipt': 'is Handlebars',
    'pypi-password-change': 'is Jinja',
    'sendgrid-call-to-action': 'is Handlebars',
    'synapse-password-reset': 'is Jinja',
  }
  if (!names.length) test('in Chromium', ({ skip }) => skip(NO_SAMPLES))

  for (const name of names) {
    inBrowser(name, async (page) => {
      const { template, data, edits } = readSample(`real/${name}/case.json`)
      const { own } = readTemplateFiles(join(samplesDir, 'real', name, 'emails'))
      if (name in FOREIGN) {
        expect(() => build(own, builtIn)).toThrow(FOREIGN[name])
        if (!edits) return
        for (const { file, find, replace } of edits) own[file] = own[file].replaceAll(find, replace)
      }
      const { templates } = build(own, builtIn)
      const branches = name.startsWith('synapse') ? ['Riot', 'Vector', 'Element', 'Other'] : [data.app_name]
      for (const each of branches.map((app_name) => ({ ...data, app_name }))) {
        const plain = plainNunjucks(own).render(`${template}/body.html`, each)
        expect(await differences(page, templates.render(template, each).html, plain, own)).toEqual([])
      }
    })
  }
})
