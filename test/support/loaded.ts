const asModule = (code) => `data:text/javascript,${encodeURIComponent(code)}`

const REPORT = `import { writeSync } from 'node:fs'
  const report = (file) => /node_modules|opentelemetry/.test(file) && writeSync(2, file + '\\n')`

const IMPORT_HOOK = `${REPORT}
  export const load = (url, context, next) => (report(url), next(url, context))`

// An import hook does not see what CommonJS files require, so that is wrapped as well.
const PRELOAD = `${REPORT}
  import Module from 'node:module'
  Module.register(${JSON.stringify(asModule(IMPORT_HOOK))})
  const { load } = Module.prototype
  Module.prototype.load = function (file) {
    report(file)
    return load.call(this, file)
  }`

/** With this setting, a process lists on its standard error each file that it loads from a package or a bundle of packages. */
export const LIST_LOADED = { NODE_OPTIONS: `--import=${asModule(PRELOAD)}` }
