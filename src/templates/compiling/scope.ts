// This module works out what the names in a template stand for, as far as that can be known without data.
import { didYouMean } from '../../message/request/invalid-input.ts'
import { RESERVED_NAMES } from '../rendering/run.ts'
import { fail, type Node, symbolName } from './source/parser.ts'

/** A name stands for a data field (`path`), a macro or an imported file. If it is unknown which, all are `undefined`. */
export type Binding = { path?: string; macro?: { node: Node; names: Scope }; module?: Scope }
export type Scope = Map<string, Binding>

export const imported = (names: Scope, name: string, at: Node): Binding =>
  names.get(name) ?? fail(at, `The imported file defines no "${name}".${didYouMean(name, names.keys())}`)

/** Returns what `expression` stands for, if it is a known name or a name from an imported file. */
export function bindingOf(expression: Node, names: Scope): Binding | undefined {
  if (expression.typename !== 'LookupVal') return names.get(symbolName(expression) ?? '')
  const module = bindingOf(expression.target, names)?.module
  if (!module) return undefined
  return expression.val.typename === 'Literal' ? imported(module, String(expression.val.value), expression) : {}
}

/** The result of these filters has other fields than their input. */
const RESHAPES = /^(batch|slice|groupby|dictsort|list)$/

/** Returns the data field that `expression` comes from. With `exactly`, the value must also keep that field's shape. */
export function pathOf(expression: Node | null | undefined, names: Scope, exactly = false): string | undefined {
  switch (expression?.typename) {
    case 'Symbol': {
      const name = String(expression.value)
      return names.has(name) ? names.get(name)?.path : RESERVED_NAMES.includes(name) ? undefined : name
    }
    case 'LookupVal': {
      const holder = pathOf(expression.target, names, true)
      const key = expression.val.typename === 'Literal' ? expression.val.value : '?'
      return holder && (key === 'length' ? holder : `${holder}.${key}`)
    }
    case 'Filter':
      if (exactly && /^(first|last|random)$/.test(String(expression.name.value))) {
        return itemPath(expression.args.children[0] as Node, names)
      }
      if (exactly && RESHAPES.test(String(expression.name.value))) return undefined
      return pathOf(expression.args.children[0], names, exactly)
    case 'Group':
      return pathOf(expression.children[0], names, exactly)
    case 'InlineIf':
      return pathOf(expression.body, names, exactly) ?? pathOf(expression.else_, names, exactly)
    case 'Neg':
      return pathOf(expression.target, names)
    default:
      return expression?.left && (pathOf(expression.left, names, exactly) ?? pathOf(expression.right, names, exactly))
  }
}

/** Returns the data field of each item of `list`. A batch or a group has the shape of the list that it was cut from. */
export function itemPath(list: Node, names: Scope, isPair = false): string | undefined {
  if (list.typename === 'Filter' && (isPair ? /^groupby$/ : /^(batch|slice)$/).test(String(list.name.value))) {
    return pathOf(list.args.children[0], names, true)
  }
  const path = isPair ? undefined : pathOf(list, names, true)
  return path && `${path}.*`
}
