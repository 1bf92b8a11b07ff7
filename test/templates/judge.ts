import { readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import nunjucks from 'nunjucks'

export const samplesDir = process.env.POSTERN_SAMPLES_DIR && join(process.env.POSTERN_SAMPLES_DIR, 'templates')
export const NO_SAMPLES = 'POSTERN_SAMPLES_DIR is not set'
export const readSample = (path) => JSON.parse(readFileSync(join(samplesDir, path), 'utf8'))

/** Nunjucks as it comes, on files that are held in an object. */
export const plainNunjucks = (files) =>
  new nunjucks.Environment({
    getSource: (path) => (path in files ? { src: files[path], path } : null),
    isRelative: (name) => /^\.\.?\//.test(name),
    resolve: (from, name) => posix.join(posix.dirname(from), name),
  })
