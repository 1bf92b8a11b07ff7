export const STAFF = { STAFF_KEYS: 'sam:support:sam-key,prometheus:monitor:prometheus-key' }
export const PHONE = { viewport: { width: 375, height: 740 } }

/** Signs a browser in with the key `<name>-key`, and leaves it on the overview. */
export async function signInAs(page, url, name) {
  await page.context().clearCookies()
  await page.goto(`${url}/dashboard`)
  await page.locator('[name=key]').fill(`${name}-key`)
  await page.getByRole('button', { name: 'Sign in' }).click()
  await page.getByRole('heading', { name: 'Overview' }).waitFor()
}
