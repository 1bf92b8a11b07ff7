// A process of its own: it reads template files as JSON, and prints them compiled, as an ES module.
import { json } from 'node:stream/consumers'
import { bundleToModule, type TemplateFiles } from '../templates/compiling/compile.ts'

process.stdout.write(bundleToModule((await json(process.stdin)) as TemplateFiles))
