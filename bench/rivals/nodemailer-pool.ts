import { createTransport } from 'nodemailer'
import { logger, render, serveSends } from './front.ts'

const mailer = createTransport({
  url: process.env.SMTP_URL,
  pool: true,
  maxConnections: 8,
  maxMessages: Number.POSITIVE_INFINITY,
})

serveSends((request, id = crypto.randomUUID()) => {
  mailer.sendMail(render(request)).then(
    ({ response }) => logger.info({ id, response }, 'mail sent'),
    (err) => logger.error({ id, err }, 'mail lost'),
  )
  return id
})
