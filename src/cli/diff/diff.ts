import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { templateSettings } from '../local-templates.ts'
import { EXIT, print, usageError } from '../output.ts'
import { compareVersions } from './compare.ts'
import { copyFolderAt } from './git.ts'
import { htmlReport } from './report.ts'
import { summaryLines, totalsOf } from './summary.ts'
import { openVersion } from './version.ts'

/** Compares the mails that the templates folder makes now with those that it made at the git `ref`. */
export async function diff(ref: string, options: { templates?: string; html?: string; json?: boolean }) {
  const { templatesDir, brand } = templateSettings()
  const folder = options.templates ?? templatesDir
  if (!folder) throw usageError('No templates folder is named. Give --templates, or set TEMPLATES_DIR.')
  const after = await openVersion(folder, brand)

  const scratch = mkdtempSync(join(tmpdir(), 'postern-diff-'))
  try {
    const { commit, copy } = copyFolderAt(ref, folder, scratch)
    const diffs = compareVersions(await openVersion(copy, brand), after)
    const notes = copy
      ? []
      : [`git has no file in ${folder} at ${ref}, so it is compared with the built-in mails alone.`]
    const totals = totalsOf(diffs, commit.startsWith(ref) ? ref : `${ref} (${commit.slice(0, 7)})`)
    if (options.html) {
      mkdirSync(dirname(options.html), { recursive: true })
      writeFileSync(options.html, await htmlReport(diffs, totals, notes))
    }

    const ok = diffs.every(({ breaking }) => !breaking.length)
    if (!ok) process.exitCode = EXIT.failed
    const templates = diffs.map((each) => ({ ...each, mails: each.mails.map(({ before, after, ...mail }) => mail) }))
    const written = options.html ? [`The report is in ${options.html}.`] : []
    print(options.json, { ok, ref, commit, notes, templates }, [...notes, ...summaryLines(diffs), totals, ...written])
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}
