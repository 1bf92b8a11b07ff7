import { startWith } from '../../support/service.ts'

export const STAFF = { STAFF_KEYS: 'sam:support:sam-key,prometheus:monitor:monitor-key,lee:admin:lee-key' }

/** A service with a loopback provider and one member of staff in each role. */
export async function startDesk(env = {}, options = {}) {
  const service = await startWith(['resend'], { ...STAFF, ...env }, options)
  const { as, admin } = service
  return {
    ...service,
    support: as('sam-key'),
    monitor: as('monitor-key'),
    lee: as('lee-key'),
    /** The audit log, oldest first, each entry as one line. */
    audit: async (query = '') =>
      (await admin.get(`/audit?${query}`)).body.data
        .map(({ actor, role, action, target }) => `${actor} ${role} ${action} ${target}`)
        .reverse(),
  }
}

/** A mail of a built-in template that is not secret. */
export const receipt = (more = {}) => ({
  to: 'jane@example.com',
  template: 'receipt',
  data: { name: 'Jane', amount: 1999, currency: 'usd', invoiceUrl: 'https://pay.acme.test/i/invoicetoken' },
  ...more,
})
