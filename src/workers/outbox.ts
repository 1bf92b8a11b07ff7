import { DurableObject } from 'cloudflare:workers'
import { messageOf } from '../base/text.ts'
import { refusalAt } from '../gateways/routes.ts'
import { Problem, toProblem } from '../http/problem.ts'
import { type Environment, SettingsError } from '../settings/reader.ts'
import { StoreUnavailable } from '../store/contract.ts'
import { openAlarm } from './alarm.ts'
import { createLogger } from './logger.ts'
import { openService, type WorkerService } from './service.ts'
import { settingsProblem } from './settings.ts'

/** How often stored mail is tried again while the service cannot start. */
const REOPEN_MS = 60_000
/** An object that has only ever stored events or suppressions needs its first alarm too, for their retention. */
const FIRST_ALARM_MS = 60 * 60_000

/** The Durable Object that is the whole service: requests fill its SQLite, and its alarm delivers from it. */
export class Outbox extends DurableObject<Environment> {
  readonly #logger = createLogger(this.env)
  readonly #alarm = this.ctx.blockConcurrencyWhile(() => openAlarm(this.ctx.storage))
  #service?: Promise<WorkerService>

  /** Rejects with a `Problem`. A failed start is not kept, so the next request or alarm tries again. */
  #open(): Promise<WorkerService> {
    const { env, ctx } = this
    this.#service ??= this.#alarm
      .then(({ fireBy }) => openService({ env, storage: ctx.storage, logger: this.#logger, onDue: fireBy }))
      .catch((error) => {
        this.#service = undefined
        if (error instanceof SettingsError) {
          this.#logger.error({ faults: error.faults }, 'the settings need fixing')
          throw settingsProblem(error)
        }
        this.#logger.error({ reason: messageOf(error) }, 'the service cannot start')
        throw toProblem(new StoreUnavailable(error))
      })
    return this.#service
  }

  override async fetch(request: Request): Promise<Response> {
    try {
      const [service, alarm] = await Promise.all([this.#open(), this.#alarm])
      alarm.fireBy(Date.now() + FIRST_ALARM_MS)
      return await service.fetch(request)
    } catch (error) {
      if (!(error instanceof Problem)) throw error
      const response = refusalAt(new URL(request.url).pathname, error)
      response.headers.set('x-request-id', crypto.randomUUID())
      return response
    } finally {
      // The runtime fails a request whose body is still on its way here when the answer leaves.
      if (request.body && !request.body.locked) await request.body.pipeTo(new WritableStream()).catch(() => {})
    }
  }

  override alarm(): Promise<void> {
    return this.wake()
  }

  /** Delivers what is due and sets the next alarm. The cron trigger calls it too, in case an alarm was lost. */
  async wake(): Promise<void> {
    const alarm = await this.#alarm
    await alarm.run(() =>
      this.#open().then(
        (service) => service.work(),
        () => Date.now() + REOPEN_MS,
      ),
    )
  }
}
