import fc from 'fast-check'
import { expect, test } from 'vitest'
import { cutHtmlLinks } from '../../../src/http/staff/html-links.ts'
import { cutLinks, MASK, maskCodes, maskProviderWords } from '../../../src/http/staff/secrets.ts'

const shown = (text) => text.replaceAll(MASK, '#')

test.for([
  ['839201 is your Acme code', '# is your Acme code'],
  ['Your code: 839 201', 'Your code: #'],
  ['Use 8 3 9 2 0 1 to sign in', 'Use # to sign in'],
  ['Use G-839201 today', 'Use # today'],
  ['Confirm with WXYZ-ABCD', 'Confirm with #'],
  ['Confirm with ABE CUD', 'Confirm with #'],
  ['Confirm with a k e p o', 'Confirm with #'],
  ['Enter aKePoQ now', 'Enter # now'],
  ['Enter apple-horse-staple now', 'Enter # now'],
  ['Your login code is apple horse', 'Your login code is #'],
  ['Use code akepo to sign in', 'Use code # to sign in'],
  ['akepo is your sign-in code', '# is your sign-in code'],
  ['Dein Bestätigungscode lautet akepo', 'Dein Bestätigungscode lautet #'],
  ['認証コードは８３９２０１です', '認証コードは#です'],
  ['رمزك هو ٨٣٩٢٠١', 'رمزك هو #'],
  ['Open acme.com/r/apple to go on', 'Open # to go on'],
  ['Reset your GitHub password', 'Reset your GitHub password'],
  ['Your sign-in link for Acme', 'Your sign-in link for Acme'],
  ['Réinitialisez votre mot de passe', 'Réinitialisez votre mot de passe'],
])('the subject %s is shown as %s', ([subject, masked]) => {
  expect(shown(maskCodes(subject))).toBe(masked)
})

test('no digit of a subject is ever shown', () => {
  const subject = fc.tuple(fc.string({ unit: 'grapheme' }), fc.nat(), fc.string()).map((parts) => parts.join(''))
  fc.assert(
    fc.property(subject, (text) => void expect(maskCodes(text)).not.toMatch(/\p{N}/u)),
    { seed: 24, numRuns: 300 },
  )
})

test.for([
  ['550 5.1.1 <Jane@example.com>: User unknown', '550 5.1.1 <Jane@example.com>: User unknown'],
  ['bounced: 552 Mailbox full', 'bounced: 552 Mailbox full'],
  ['smtp; 550-5.7.26 DMARC failed', 'smtp; 550-5.7.26 DMARC failed'],
  ['jane@example.com is not in ALLOWED_RECIPIENTS', 'jane@example.com is not in ALLOWED_RECIPIENTS'],
  ['554 Blocked https://acme.com/r/apple?to=jane@example.com as spam', '554 Blocked # as spam'],
  ['554 Spam in "apple horse" and in 550 421', '554 Spam in # and in #'],
  ['Bad reply address reply+apple@acme.com', 'Bad reply address #'],
  ['Your code: 550 421', 'Your code: #'],
])("a provider's words %s are shown as %s", ([words, masked]) => {
  expect(shown(maskProviderWords(words, ['jane@example.com']))).toBe(masked)
})

test.for([
  ['Pay at https://pay.acme.com/i/abc?x=1.', 'Pay at https://pay.acme.com/….'],
  ['(https://acme.com#abc)', '(https://acme.com/…)'],
  ['<HTTP://me:abc@acme.com:8443/abc>', '<HTTP://acme.com:8443/…>'],
  ['Open acme.com/r/abc or www.acme.com?abc', 'Open acme.com/… or www.acme.com/…'],
  ['Open localhost:3000/abc or 10.0.0.1/abc', 'Open localhost:3000/… or 10.0.0.1/…'],
  ['Open acme://abc', 'Open acme://…'],
  ['mailto:stop@acme.com?subject=abc', 'mailto:stop@acme.com/…'],
  ['next=https%3A%2F%2Facme.com%2Fabc', 'next=https%3A%2F%2Facme.com/…'],
  ['https:\\/\\/acme.com\\/abc', 'https:\\/\\/acme.com/…'],
  ['data:image/png;base64,abc', 'data:…'],
  ['https://acme.com/ and jane@example.com', 'https://acme.com/ and jane@example.com'],
  ['$19.99/month on 14.03.2026, and/or 1/2', '$19.99/month on 14.03.2026, and/or 1/2'],
])('the text %s is shown as %s', ([text, cut]) => {
  expect(cutLinks(text)).toBe(cut)
})

test.for([
  '<a href="https://acme.com/r/token">Pay</a>',
  "<A HREF='https:&#x2F;&#x2F;acme.com&#x2F;to&#107;en'>Pay</A>",
  '<a href="https://acme.com/r/\ntoken" title="https://acme.com/token" data-code=token>Pay</a>',
  '<a href="/r/token">Pay</a><a href="acme:token">or here</a>',
  '<!--[if mso]><v:roundrect href="https://acme.com/token"><![endif]-->Pay',
  '<script type="application/ld+json">{"code":"token"}</script>Pay',
  '<meta http-equiv="refresh" content="0;url=/token">Pay',
  '<img src="data:image/png;base64,token" srcset="/token.png 2x">Pay',
  '<td background="https://acme.com/token" style="background:url(&quot;/token&quot;)">Pay</td>',
  '<style>p{background:url(https://acme.com/token)}@import "https://acme.com/token";</style>Pay',
  '<p>Pay at https://acme.com/<wbr>r/<b>token</b> today</p>',
  '<p>Pay at https://acme.com&#47;token</p>',
  '<p>Pay at <https://acme.com/token></p>',
  '<textarea>https://acme.com/token</textarea><title>https://acme.com/token</title>Pay',
])('%s loses its secret and keeps its words', (html) => {
  const cut = cutHtmlLinks(html)
  expect(cut).not.toMatch(/token|&#107;/)
  expect(cut).toContain('Pay')
})

test('cut HTML keeps its layout and its hosts, and its text stays text', () => {
  const html = (path) =>
    `<!doctype html><style>a>b{color:red}</style><table width="600"><tr><td style="color:#123">&lt;b&gt; &amp; <a href="https://acme.com/${path}">Pay</a><br></td></tr></table>`
  expect(cutHtmlLinks(html('i/token'))).toBe(html(''))
})

test.for(['a', 'a.', 'a-', 'http://', '"', 'is ', 'url(', 'a@', '<b>a.co/'])(
  'a long text of %s is got through',
  (unit) => {
    const text = unit.repeat(2e5 / unit.length / (unit.startsWith('<') ? 20 : 1))
    for (const hide of [cutLinks, cutHtmlLinks]) expect(hide(text)).toBeTypeOf('string')
  },
)
