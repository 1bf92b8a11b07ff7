// The Worker. All the work is done in one Durable Object, so that there is one outbox and one pace for each provider.

import { messageOf } from '../base/text.ts'
import { refusalAt } from '../gateways/routes.ts'
import { toProblem } from '../http/problem.ts'
import { StoreUnavailable } from '../store/contract.ts'
import { createLogger } from './logger.ts'
import { Outbox } from './outbox.ts'

export { Outbox }

type Bindings = { OUTBOX: DurableObjectNamespace<Outbox>; LOG_LEVEL?: string }

export default {
  async fetch(request, env) {
    try {
      return await env.OUTBOX.getByName('outbox').fetch(request)
    } catch (error) {
      // The object was overloaded or restarted. It may have stored the request, so only the caller may repeat it.
      createLogger(env).error({ code: 'store_unavailable', reason: messageOf(error) }, 'request failed')
      return refusalAt(new URL(request.url).pathname, toProblem(new StoreUnavailable(error)))
    }
  },

  scheduled: (_, env) => env.OUTBOX.getByName('outbox').wake(),
} satisfies ExportedHandler<Bindings>
