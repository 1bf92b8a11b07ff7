// Rendering is synchronous, and MJML 5 answers only with a promise. So MJML runs on a thread that the caller waits for.
import { createRequire } from 'node:module'
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import type { MjmlEngine } from '../../templates/mjml/engine.ts'

/** A call takes milliseconds, and the first also loads the package. This limit only guards against a dead thread. */
const TIMEOUT_MS = 30_000

const THREAD = `
const { path, port, answered } = require('node:worker_threads').workerData
// MJML prints some of the errors that it also returns.
console.error = () => {}
port.on('message', async (document) => {
  try {
    const { html, json, errors } = await require(path)(document, { validationLevel: 'soft', ignoreIncludes: true })
    port.postMessage({ html, json, errors })
  } catch (error) {
    port.postMessage({ failure: String(error.message) })
  }
  Atomics.store(answered, 0, 1)
  Atomics.notify(answered, 0)
})`

function packagePath(): string {
  try {
    return createRequire(import.meta.url).resolve('mjml')
  } catch {
    throw new Error('MJML needs the mjml package. Run "npm install mjml".')
  }
}

function startThread() {
  const { port1: port, port2 } = new MessageChannel()
  const answered = new Int32Array(new SharedArrayBuffer(4))
  const workerData = { path: packagePath(), port: port2, answered }
  const worker = new Worker(THREAD, { eval: true, execArgv: [], workerData, transferList: [port2] })
  // If the thread dies, the next call starts another.
  worker.on('error', () => {
    if (thread?.worker === worker) thread = undefined
  })
  worker.unref()
  return { worker, port, answered }
}

/** One thread serves the whole process. It starts at the first call. */
let thread: { worker: Worker; port: MessagePort; answered: Int32Array } | undefined

export const runMjml: MjmlEngine = (document) => {
  thread ??= startThread()
  const { worker, port, answered } = thread
  Atomics.store(answered, 0, 0)
  port.postMessage(document)
  // A late notice of the previous answer can end the wait early.
  while (!Atomics.load(answered, 0) && Atomics.wait(answered, 0, 0, TIMEOUT_MS) !== 'timed-out');
  const answer = receiveMessageOnPort(port)
  if (answer) return answer.message
  thread = undefined
  void worker.terminate()
  throw new Error(`MJML did not answer within ${TIMEOUT_MS / 1000} seconds.`)
}
