// Nunjucks ignores an argument that a macro does not take, and leaves a missing one undefined. Rendering then fails
// inside the macro, so this module names the call instead.
import { didYouMean } from '../../message/request/invalid-input.ts'
import type { FileDiagnostic } from '../bundle.ts'
import { DEFAULTING_FILTERS } from '../rendering/filters/filters.ts'
import { findAll, type Node, splitArguments, symbolName } from './source/parser.ts'

/** Returns the name without which printing `node` fails. */
function nameNeededBy(node?: Node): string | undefined {
  if (node?.typename === 'LookupVal') return node.val.value === 'length' ? undefined : nameNeededBy(node.target)
  if (node?.typename === 'FunCall') return nameNeededBy(node.name)
  if (node?.typename !== 'Filter') return node && symbolName(node)
  return DEFAULTING_FILTERS.has(String(node.name.value)) ? undefined : nameNeededBy(node.args.children[0])
}

export function checkMacroCall(call: Node, macro: Node): FileDiagnostic[] {
  const given = splitArguments(call.args)
  const { positional, named } = splitArguments(macro.args)
  const required = positional.map(({ value }) => String(value))
  const parameters = [...required, ...named.keys()]
  const signature = `${macro.name.value}(${parameters.join(', ')})`
  const unknown = [...given.named.keys()].find((name) => name !== 'caller' && !parameters.includes(name))
  const isExtra = given.positional.length > parameters.length

  const printed = macro.body.children.flatMap((node) =>
    node.typename === 'Output' ? node.children.map(nameNeededBy) : [],
  )
  const assigned = findAll(macro, 'Set').flatMap(({ targets }) => targets.map(symbolName))
  const missing = [...required.slice(given.positional.length), 'caller'].find(
    (name) => !given.named.has(name) && printed.includes(name) && !assigned.includes(name),
  )

  const cause = unknown
    ? `${signature} has no argument "${unknown}".${didYouMean(unknown, parameters)}`
    : missing === 'caller'
      ? `${signature} prints caller(). Write {% call ${macro.name.value}(…) %}…{% endcall %}.`
      : missing
        ? `${signature} prints "${missing}", which this call does not give.`
        : isExtra && `${signature} is given more arguments than it takes, and ignores the rest.`
  return cause ? [{ ...call.at, cause, rule: 'macro', level: missing ? 'error' : 'warning' }] : []
}
