import { chromium } from 'playwright-core'
import { afterAll, expect, onTestFinished, test } from 'vitest'
import { findProgram } from '../support/programs.ts'

// The headless shell is the same engine without the windows around it, and takes half the time.
export const executablePath =
  process.env.CHROMIUM_PATH || findProgram('chromium-headless-shell', 'chromium', 'chromium-browser')

export const launch = () => chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })

let browser
async function closeBrowser() {
  const open = browser
  browser = undefined
  await (await open)?.close()
}

/** A test with a fresh page. A script error on the page fails it. */
export function inBrowser(name, run, options = {}) {
  afterAll(closeBrowser)
  test(name, { timeout: 180_000 }, async ({ skip }) => {
    skip(!executablePath, 'Chromium is not on PATH, and CHROMIUM_PATH is not set')
    browser ??= launch()
    const context = await (await browser).newContext(options)
    onTestFinished(() => context.close())
    const page = await context.newPage()
    const errors = []
    page.on('pageerror', (error) => errors.push(error.message))
    await run(page)
    expect(errors).toEqual([])
  })
}

export const inMail = (page, selector = 'body') => page.frameLocator('iframe').locator(selector)
export const sees = (locator, text) =>
  expect.poll(() => locator.innerText({ timeout: 2000 }).catch(() => '')).toContain(text)
