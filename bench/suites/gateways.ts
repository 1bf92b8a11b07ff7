import { readFileSync } from 'node:fs'
import MailComposer from 'nodemailer/lib/mail-composer'
import { rival } from '../contenders.ts'
import { printTable, round, summarise } from '../figures.ts'
import { load, mailFor } from '../load.ts'
import { withStand } from '../round.ts'
import { smtpLoad } from '../smtp-load.ts'

const part = (name: string) => readFileSync(new URL(`../templates/notice/${name}`, import.meta.url), 'utf8')
const [html, text, from] = [part('body.html'), part('body.txt'), 'hello@acme.test']
const written = (order: number) => ({ from, to: mailFor(order).to, subject: `Order ${order}`, html, text })

function forSendgrid(order: number) {
  const { to, subject } = written(order)
  const content = [
    { type: 'text/plain', value: text },
    { type: 'text/html', value: html },
  ]
  return { personalizations: [{ to: [{ email: to }] }], from: { email: from }, subject, content }
}

/** The same written mail by each way in, with delivery off: how fast each accepts. */
export async function gateways({ quick }: { quick: boolean }) {
  const size = quick ? { rounds: 3, mails: 6000, warmUp: 4000 } : { rounds: 5, mails: 15_000, warmUp: 8000 }
  const mime = await new MailComposer({ ...written(0), to: 'TO@example.com', messageId: '<ORDER@acme.test>' })
    .compile()
    .build()
  const message = mime.toString().replace(/^\./gm, '..')
  let order = 0
  const messageFor = () => {
    const { to } = mailFor(++order)
    return { from, to, message: message.replace('TO@example.com', to).replace('ORDER', `${order}`) }
  }

  const overHttp = (path: string, bodyFor) => async (stand) => {
    const url = await stand.start(['serve', '--no-worker'])
    await load([url], { count: size.warmUp, path, bodyFor })
    return (await load([url], { first: size.warmUp, count: size.mails, path, bodyFor })).acceptsPerSecond
  }
  const overSmtp = (rival?: string) => async (stand) => {
    await stand.start(rival ? [] : ['serve', '--no-worker'], { SMTP_LISTEN: '127.0.0.1:0' }, rival)
    await smtpLoad(stand.smtpUrl(), { count: size.warmUp / 2, messageFor })
    return smtpLoad(stand.smtpUrl(), { count: size.mails / 2, messageFor })
  }
  const ways = {
    send: overHttp('/send', written),
    resend: overHttp('/emails', written),
    sendgrid: overHttp('/v3/mail/send', forSendgrid),
    smtp: overSmtp(),
    bareSmtp: overSmtp(rival('bare-smtp')),
  }

  const names = Object.keys(ways)
  const rounds = Object.fromEntries(names.map((name) => [name, [] as Record<string, number>[]]))
  for (let turn = 0; turn < size.rounds; turn++) {
    for (const name of turn % 2 ? names.toReversed() : names)
      rounds[name].push({ acceptsPerSecond: await withStand(ways[name]) })
  }
  const contenders = Object.fromEntries(names.map((name) => [name, summarise(rounds[name])]))
  const over = (one: string, other: string) =>
    round(contenders[one].acceptsPerSecond.median / contenders[other].acceptsPerSecond.median)
  const ratios = {
    resendOverSend: over('resend', 'send'),
    sendgridOverSend: over('sendgrid', 'send'),
    smtpOverSend: over('smtp', 'send'),
    smtpOverBare: over('smtp', 'bareSmtp'),
  }
  printTable(contenders)
  return { ...size, contenders, ratios }
}
