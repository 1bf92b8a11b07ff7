#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError, InvalidArgumentError, Option } from 'commander'
import { PRIORITIES } from '../message/mail.ts'
import { EXIT, reportError } from './output.ts'

// Each command's code is loaded when it runs, so that `serve` holds none of the others'.

const { version } = createRequire(import.meta.url)('../../package.json')
const program = new Command('postern')
  .description('A transactional email service. Settings come from the environment and .env.')
  .version(version)
  .showHelpAfterError('(add --help for the options)')
  .addHelpText('after', '\nExit codes: 0 done; 1 refused, failed or invalid; 2 wrong usage; 3 service unavailable.')
  .exitOverride()

const JSON_FLAG = ['--json', 'print the result as JSON'] as const
const TEMPLATES_FLAG = ['--templates <folder>', 'instead of TEMPLATES_DIR'] as const
const URL_FLAG = ['--url <url>', 'the service (default: POSTERN_URL, or HOST and PORT)'] as const
const ENCODING_FLAG = ['--encoding <name>', 'such as windows-1250 (default: UTF-8, UTF-16 or Windows-1252)'] as const
const dateOrder = () => new Option('--date-order <order>', 'settles dates such as 01/02/2030').choices(['dmy', 'mdy'])
const collect = (value: string, earlier: string[] = []) => [...earlier, value]

function seconds(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 30) return Number(text)
  throw new InvalidArgumentError('Give whole seconds, from 0 to 30.')
}

program
  .command('serve')
  .description('accept mail over HTTP and deliver it')
  .option('--no-worker', 'only accept mail; leave delivery to "postern worker"')
  .action(async ({ worker }) => (await import('./serve.ts')).serve({ worker }))
program
  .command('worker')
  .description('only deliver mail')
  .option('--port <number>', 'serve /health, /ready and /metrics there (default: WORKER_PORT, or none)')
  .action(async ({ port }) => (await import('./serve.ts')).serve({ http: false, port }))
program
  .command('dev')
  .description('serve, with the template studio at /preview')
  .action(async () => (await import('./serve.ts')).serve({ dev: true }))

program
  .command('init')
  .description('write .env with fresh keys, and a starter template; overwrites nothing')
  .argument('[folder]', 'where to write', '.')
  .option(...JSON_FLAG)
  .option('--template <name>', 'only copy this built-in mail into your templates, to edit it')
  .action(async (folder, options) => (await import('./init.ts')).init(folder, options))
program
  .command('check')
  .description("run the studio's checks on every sample of the templates")
  .argument('[template...]', 'only these')
  .option(...TEMPLATES_FLAG)
  .option('--strict', 'fail on warnings too')
  .option(...JSON_FLAG)
  .action(async (names, options) => (await import('./check.ts')).check(names, options))
program
  .command('diff')
  .description('show how the mails have changed since a git ref; fail if a change would break a caller')
  .argument('[ref]', 'a branch, tag or commit', 'HEAD')
  .option(...TEMPLATES_FLAG)
  .option('--html <file>', 'also write a report with before and after side by side')
  .option(...JSON_FLAG)
  .action(async (ref, options) => (await import('./diff/diff.ts')).diff(ref, options))
program
  .command('types')
  .description('write TypeScript types for postern/client from the template schemas')
  .option(...TEMPLATES_FLAG)
  .option('-o, --out <file>', 'where to write; "-" is standard output', 'postern-templates.ts')
  .option('--check', 'write nothing; fail if the file is out of date')
  .action(async (options) => (await import('./types.ts')).types(options))
program
  .command('doctor')
  .description("check the settings, store, provider keys and the sender's SPF, DKIM and DMARC; sends no mail")
  .option('--dns <address>', "ask this DNS server, as IP or IP:port, and not the system's")
  .option('--no-dns', 'skip SPF, DKIM and DMARC')
  .option('--dkim-selector <name>', "instead of the provider's usual ones; may be repeated", collect)
  .option('--return-path <domain>', "where the SPF record is, if not in the provider's usual place")
  .option('--strict', 'fail on warnings too')
  .option(...JSON_FLAG)
  .action(async (options) => (await import('./doctor/doctor.ts')).doctor(options))

program
  .command('backup')
  .description('copy the SQLite store to a private file, also while it runs')
  .argument('<file>')
  .option('--force', 'replace the file if it exists')
  .option(...JSON_FLAG)
  .action(async (file, options) => (await import('./backup.ts')).backup(file, options))
program
  .command('restore')
  .description('put a backup in place of the SQLite store, and set aside the mail that may have gone out since')
  .argument('<file>')
  .option(...JSON_FLAG)
  .action(async (file, options) => (await import('./backup.ts')).restore(file, options))
program
  .command('set-aside')
  .description('after restoring PostgreSQL, and before starting: fail the waiting mail that may have gone out since')
  .option(...JSON_FLAG)
  .action(async (options) => (await import('./backup.ts')).setAsideCommand(options))
program
  .command('move')
  .description('copy the stopped SQLite store into an empty PostgreSQL database, and retire the file')
  .argument('[url]', 'such as postgres://user@host/postern')
  .option('--undo', 'make the file the store again, and set aside the mail that may have gone out since')
  .option(...JSON_FLAG)
  .action(async (url, options) => (await import('./move/move.ts')).move(url, options))

program
  .command('bounce')
  .description('pass a bounce or complaint from standard input to the running service; exits 75 to be tried again')
  .option('--provider <name>', 'the SMTP account that sent the mail, such as smtp-office (default: smtp)')
  .option(...URL_FLAG)
  .action(async (options) => (await import('./bounce.ts')).bounce(options))

const suppressions = program.command('suppressions').description("export or import the running service's suppressions")
suppressions
  .command('export')
  .description('write them as CSV')
  .argument('[file]', '"-" is standard output', '-')
  .option(...URL_FLAG)
  .action(async (file, options) => (await import('./suppressions/commands.ts')).exportSuppressions(file, options))
suppressions
  .command('import')
  .description("add the addresses in a provider's export, as CSV, JSON or the AWS CLI's text")
  .argument('<file>', '"-" is standard input')
  .addOption(
    new Option('--reason <reason>', 'for rows that give none')
      .choices(['bounced', 'complained', 'manual'])
      .default('manual'),
  )
  .option('--include-temporary', 'also suppress for passing failures, such as a full mailbox')
  .addOption(dateOrder())
  .option(...ENCODING_FLAG)
  .option(...URL_FLAG)
  .option(...JSON_FLAG)
  .action(async (file, options) => (await import('./suppressions/commands.ts')).importSuppressions(file, options))

const unsubscribes = program.command('unsubscribes').description("export or import the running service's opt-outs")
unsubscribes
  .command('export')
  .description('write them as CSV')
  .argument('[file]', '"-" is standard output', '-')
  .option(...URL_FLAG)
  .action(async (file, options) => (await import('./suppressions/commands.ts')).exportUnsubscribes(file, options))
unsubscribes
  .command('import')
  .description('add the opt-outs in a CSV or JSON file')
  .argument('<file>', '"-" is standard input')
  .option('--topic <name>', 'for rows that give none; "*" is all topics')
  .option('--brand <name>', 'for rows that give none')
  .addOption(dateOrder())
  .option(...ENCODING_FLAG)
  .option(...URL_FLAG)
  .option(...JSON_FLAG)
  .action(async (file, options) => (await import('./suppressions/commands.ts')).importUnsubscribes(file, options))

program
  .command('send')
  .description('send one mail, or one for each row of a CSV file, through the running service')
  .argument('[file]', 'a CSV file with a "to" or "email" column; "-" is standard input')
  .option(...URL_FLAG)
  .option('--dry-run', 'check and render everything, and send nothing')
  .option(...JSON_FLAG)
  .optionsGroup('The mail:')
  .option('--to <address>', 'may be repeated', collect)
  .option('--cc <address>', 'may be repeated', collect)
  .option('--bcc <address>', 'may be repeated', collect)
  .option('--from <address>', 'instead of FROM_EMAIL')
  .option('--reply-to <address>')
  .option('-t, --template <name>')
  .option('-d, --data <json>', "the template's data, or @file; a CSV row is laid over it")
  .option('--locale <tag>')
  .option('--brand <name>', "instead of the caller's default brand")
  .option('--topic <name>', 'makes it a mail that its reader may turn off')
  .option('-s, --subject <text>')
  .option('--text <text>', 'the text part, or @file')
  .option('--html <html>', 'the HTML part, or @file')
  .option('--attach <file>', 'may be repeated', collect)
  .option('--tag <name=value>', 'may be repeated', collect)
  .addOption(new Option('--priority <level>').choices(PRIORITIES))
  .option('--provider <name>', 'the only providers to go by, in order; may be repeated', collect)
  .option('--send-at <time>', 'ISO 8601, with an offset')
  .optionsGroup('For one mail:')
  .option('--wait <seconds>', 'how long to wait for the outcome (default: 10)', seconds)
  .option('--idempotency-key <key>', 'a repeat under this key sends nothing')
  .optionsGroup('For a CSV file:')
  .option('--csv <file>', 'another way to name the file')
  .option('--mailing <name>', 'a new name sends to everyone again (default: the template, or the subject)')
  .option('--send-changed', 'also send to those who had this mailing with other content')
  .option(...ENCODING_FLAG)
  .addOption(new Option('--decimal <mark>', 'settles numbers such as 1,234').choices(['.', ',']))
  .addOption(dateOrder())
  .action(async (file, options) => (await import('./send/send.ts')).send({ ...options, csv: file ?? options.csv }))

try {
  await program.parseAsync()
} catch (error) {
  // Commander has printed its own message.
  if (error instanceof CommanderError) process.exitCode = error.exitCode && EXIT.usage
  else reportError(error, process.argv.includes('--json'))
}
