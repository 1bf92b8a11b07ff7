/// <reference path="../untyped-modules.d.ts" />
import nunjucks, { type Environment } from 'nunjucks/browser/nunjucks-slim.js'
import type { Filters, TemplateBundle } from '../bundle.ts'
import { FILTERS } from './filters/filters.ts'

/** Creates Nunjucks's own environment. It does not escape values, since `Run.print` does that. */
export function createEnvironment({ programs, filters }: Pick<TemplateBundle, 'programs' | 'filters'>): Environment {
  const loader = new nunjucks.PrecompiledLoader(programs)
  const environment = new nunjucks.Environment(loader, { autoescape: false, dev: true })
  Object.assign(environment.filters, FILTERS, filters)
  return environment
}

/** The names that a template can use without defining them. */
export type Vocabulary = Record<'filters' | 'tests' | 'functions' | 'own', string[]>

export function vocabularyOf(own: Filters): Vocabulary {
  const { filters, tests, globals } = createEnvironment({ programs: {}, filters: own })
  return {
    filters: [...Object.keys(filters), 'markdown'],
    tests: Object.keys(tests),
    functions: Object.keys({ ...globals, ...own }),
    own: Object.keys(own).filter((name) => name !== 'markdown'),
  }
}
