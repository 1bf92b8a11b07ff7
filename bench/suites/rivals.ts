import { CONTENDERS, prepareBullmq, releaseIn } from '../contenders.ts'
import { compare, type Options } from '../round.ts'

/** Postern beside the alternatives, on the same work. */
export async function rivals(options: Options) {
  if (options.only?.includes('bullmq') ?? true) prepareBullmq()
  const size = options.quick ? { rounds: 3, mails: 10_000, warmUp: 5000 } : { rounds: 5, mails: 25_000, warmUp: 10_000 }
  const { over, result } = await compare({ ...CONTENDERS, ...releaseIn(options.against) }, options, size)
  const ratios = {
    deployedOverBullmq: over('posternDeployed', 'bullmq'),
    deployedOverRelease: over('posternDeployed', 'release'),
    processorTimeOverRelease: over('posternDeployed', 'release', 'allThreadsUs'),
    bytesOverRelease: over('posternDeployed', 'release', 'writtenKb'),
    deployedOverBare: over('posternDeployed', 'postern'),
    bullmq: over('postern', 'bullmq'),
    fireAndForget: over('postern', 'fireAndForget'),
    acceptsOverFloor: over('postern', 'floor', 'acceptsPerSecond'),
    sendgridDeployedOverBullmq: over('posternSendgridDeployed', 'bullmq'),
    sendgridOverBullmq: over('posternSendgrid', 'bullmq'),
    sendgridOverFireAndForget: over('posternSendgrid', 'fireAndForget'),
  }
  return { ...result, ratios }
}
