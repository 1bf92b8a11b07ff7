import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect } from 'vitest'
import { inBrowser, sees } from '../ui/browser.ts'
import { mail, repository } from './repository.ts'

inBrowser(
  'the report has before and after side by side at both widths, and runs nothing of a mail',
  async (page) => {
    const script =
      '<script>document.body.textContent = "ran"</script><img src="x" onerror="document.body.textContent = \'ran\'">'
    const { dir, write, diff } = repository({
      'emails/note.html': mail('Note', `<p>Old {{ name }}</p>${script}`),
      'emails/note.samples.json': { default: { name: 'Sam' }, '<b>odd</b>': { name: 'Kim' } },
    })
    write({ 'emails/note.html': mail('&lt;i&gt;Note', `<p>New {{ name }}</p>${script}`) })
    expect((await diff(['--html', 'out/report.html'])).code).toBe(0)
    await page.goto(pathToFileURL(join(dir, 'out/report.html')).href)

    const frames = page.locator('iframe')
    const body = (index) => frames.nth(index).contentFrame().locator('body')
    await sees(body(0), 'Old Sam')
    await sees(body(1), 'New Sam')
    await sees(page.locator('ins').first(), '<i>Note')
    const [left, right] = [await frames.nth(0).boundingBox(), await frames.nth(1).boundingBox()]
    expect([left.y === right.y, left.x + left.width <= right.x, left.width >= 640]).toEqual([true, true, true])
    await page.getByLabel('Phone').check()
    expect((await frames.nth(1).boundingBox()).width).toBe(375)
    await page.getByText('<b>odd</b>').click()
    await sees(body(3), 'New Kim')
  },
  { viewport: { width: 1440, height: 900 } },
)
