/// <reference path="../untyped-modules.d.ts" />
import { didYouMean } from '../../message/invalid-input.ts'
import { brandVariables, SAMPLE_BRAND } from '../brand.ts'
import { DEFAULTING_FILTERS, FILTERS, LIST_FILTERS } from '../rendering/filters.ts'
import { isGlobalFunction, isTest } from '../rendering/run.ts'
import { addSite, type Binding, bindingOf, fail, type Located, nested, type Place, pathOf } from './scope.ts'
import { childrenOf, copyWith, mapChildren, type Node, node, ownNode, splitArguments, symbolName } from './syntax.ts'

/** Given a missing value these would make "undefined" or NaN of it. */
const OPERATORS = new Set(['Add', 'Concat', 'Sub', 'Mul', 'Div', 'FloorDiv', 'Mod', 'Pow', 'Neg', 'Pos'])
const BRAND_FIELDS = Object.keys(brandVariables(SAMPLE_BRAND))

export const printed = (value: Node, place: Place): Node =>
  ownNode('Print', { value: linkExpression(value, place), site: addSite(place, value) })

const needed = (value: Node, place: Place): Node =>
  ownNode('Need', { value: linkExpression(value, place), site: addSite(place, value) })

const operand = (value: Node, place: Place): Node =>
  ownNode('Operand', { value: linkExpression(value, place), site: addSite(place, value) })

/** Whether `expression` holds markup that the template has rendered. */
export function isOutput(expression: Node, place: Place): boolean {
  const binding = bindingOf(expression, place)
  if (binding) return binding.kind !== 'variable' || binding.isOutput === true
  if (expression.typename === 'Capture' || symbolName(expression) === 'super') return true
  return childrenOf(expression).some((child) => isOutput(child, place))
}

export function linkExpression(expression: Node, place: Place): Node {
  switch (expression.typename) {
    case 'Symbol':
    case 'LookupVal':
      return linkVariable(expression, place)
    case 'Pair':
      return copyWith(expression, { value: linkExpression(expression.value as Node, place) })
    case 'Filter':
      return linkFilter(expression, place)
    case 'FunCall':
      return linkCall(expression, place)
    case 'Capture':
      return ownNode('Captured', {
        value: copyWith(expression, { body: place.statements.linkBody(expression.body, place) }),
      })
    case 'Caller':
      return linkMacroBody(expression, nested(place), () => ({ kind: 'variable', path: null }))
    case 'In': {
      const right = node('Group', [node('Or', linkExpression(expression.right, place), node('Array', []))])
      return copyWith(expression, { left: linkExpression(expression.left, place), right })
    }
    case 'Is': {
      const { left, right } = expression
      const name = String((right.name ?? right).value)
      if (!isTest(name)) fail(place, expression, `There is no test "${name}".`)
      const test = right.args ? copyWith(right, { args: linkExpression(right.args, place) }) : right
      return copyWith(expression, { left: linkExpression(left, place), right: test })
    }
    default: {
      const linkChild = OPERATORS.has(expression.typename) ? operand : linkExpression
      return mapChildren(expression, (child) => linkChild(child, place))
    }
  }
}

function linkVariable(variable: Node, place: Place): Node {
  const binding = bindingOf(variable, place)
  if (binding?.kind === 'macro') fail(place, variable, 'A macro can only be called. Add its parentheses.')
  const path = pathOf(variable, place)
  if (path) place.findings.variables[path] ??= { file: place.file, line: variable.lineno + 1 }
  if (variable.typename === 'Symbol') return variable
  if (binding) return node('Symbol', variable.val.value)
  if (symbolName(variable.target) === 'brand' && !place.names.has('brand') && variable.val.typename === 'Literal') {
    const field = String(variable.val.value)
    if (!BRAND_FIELDS.includes(field))
      fail(place, variable, `brand has no "${field}".${didYouMean(field, BRAND_FIELDS)}`)
  }
  return mapChildren(variable, (child) => linkExpression(child, place))
}

function linkFilter(filter: Node, place: Place): Node {
  const name = String(filter.name.value)
  if (!Object.hasOwn(FILTERS, name)) {
    fail(place, filter, `There is no filter "${name}".${didYouMean(name, Object.keys(FILTERS))}`)
  }
  const [value, ...rest] = filter.args.children as [Node, ...Node[]]
  if (name === 'money' && rest.length === 0) fail(place, filter, 'Give the currency: amount | money(currency).')
  if (name !== 'safe' && isOutput(filter.args, place)) place.findings.derivesTextPerMail = true
  const isLenient = DEFAULTING_FILTERS.has(name) || LIST_FILTERS.has(name)
  const input = isLenient ? linkExpression(value, place) : needed(value, place)
  // Only a time zone may be left out; any other missing argument would be written into the mail.
  const linkArgument = /^date(time)?$/.test(name) || isLenient ? linkExpression : needed
  const args = [LIST_FILTERS.has(name) ? ownNode('OrEmpty', { value: input }) : input]
  args.push(...rest.map((argument) => linkArgument(argument, place)))
  const site = addSite(place, filter, filter.args.children)
  return ownNode('Apply', { filter: name, site, args: node('NodeList', args) })
}

function linkCall(call: Node, place: Place): Node {
  const binding = bindingOf(call.name, place)
  const name = binding ? undefined : symbolName(call.name)
  if (name === 't') return linkTranslation(call, place)
  if (name === 'super') {
    if (!place.inherited.length) fail(place, call, 'super() has no block above it to render.')
    const body = place.statements.linkBlock(place.inherited, place)
    return ownNode('Captured', { value: node('Capture', node('NodeList', body)) })
  }
  if (name && name !== 'caller' && !isGlobalFunction(name)) {
    fail(place, call, `There is no macro "${name}". Is it imported?${didYouMean(name, place.names.keys())}`)
  }
  const args = linkExpression(call.args, place)
  const site = addSite(place, call, [call.name.target])
  if (binding?.kind === 'macro') {
    const caller = splitArguments(args).named.get('caller')
    return ownNode('Invoke', { ...copyMacro(binding.macro, call, place, caller), site, args })
  }
  if (name && name !== 'caller') return ownNode('Invoke', { callee: ownNode('Global', { value: name }), site, args })
  const expansion = binding?.kind === 'caller' ? binding.body : undefined
  if (call.name.typename !== 'LookupVal') return ownNode('Invoke', { callee: call.name, site, args, expansion })
  if (isOutput(call.name, place)) place.findings.derivesTextPerMail = true
  const callee = copyWith(call.name, { target: needed(call.name.target, place) })
  return ownNode('Invoke', { callee, site, args })
}

/** Each call gets its own copy, which is styled for where it stands and knows the fields it was given. */
function copyMacro(macro: Located, call: Node, place: Place, caller?: Node): { callee: Node; expansion?: Node } {
  const underway = place.expanding.get(macro.node)
  if (underway) return { callee: node('Symbol', underway) }

  const index = place.macros.push(macro.node) - 1
  const callee = node('Symbol', `$macro${index}`)
  const inside = nested(macro.place, { expanding: new Map(place.expanding).set(macro.node, String(callee.value)) })
  if (caller) inside.names.set('caller', { kind: 'caller', body: caller.body })
  else inside.names.set('caller', { kind: 'variable', path: null })
  const given = splitArguments(call.args)
  const copy = linkMacroBody(macro.node, inside, (name, position) => {
    const argument = given.positional[position] ?? given.named.get(name)
    const path = argument ? pathOf(argument, place) : pathOf(splitArguments(macro.node.args).named.get(name), inside)
    return { kind: 'variable', path, isOutput: argument && isOutput(argument, place) }
  })
  place.macros[index] = copyWith(copy, { name: callee })
  return { callee, expansion: copy.body }
}

function linkMacroBody(macro: Node, inside: Place, bind: (name: string, position: number) => Binding): Node {
  const { positional, named } = splitArguments(macro.args)
  const names = positional.map((name) => symbolName(name) ?? fail(inside, macro, 'A parameter must be a plain name.'))
  for (const [position, name] of [...names, ...named.keys()].entries()) inside.names.set(name, bind(name, position))
  const args = mapChildren(macro.args, (child) => (symbolName(child) ? child : linkExpression(child, inside)))
  return copyWith(macro, { args, body: inside.statements.linkBody(macro.body, inside) })
}

function linkTranslation(call: Node, place: Place): Node {
  const { positional, named } = splitArguments(call.args)
  const [key, options] = positional
  if (!key || options) fail(place, call, 'Write t("key") or t("key", name=value).')
  const passed = [...named.keys()]
  const literal = key.typename === 'Literal' ? String(key.value) : undefined
  place.findings.phrases.push({ key: literal, passed, file: place.file, line: call.lineno + 1 })
  const values = [...named.values()]
  return ownNode('Translate', {
    key: linkExpression(key, place),
    passed,
    args: node(
      'NodeList',
      values.map((value) => linkExpression(value, place)),
    ),
    site: addSite(place, call, [...values, key]),
  })
}
