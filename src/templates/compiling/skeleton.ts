import { childrenOf, type Node, node } from './syntax.ts'

/** Stands where a `{% tag %}` interrupts the text. */
export const TAG = '\uE010'
/** Matches what stands for one `{{ expression }}`. */
export const EXPRESSION = /\uE011(\d+)\uE012/
/** Matches from the first tag or expression of a text to its last. */
export const DYNAMIC_SPAN = /[\uE010\uE011].*[\uE010\uE012]|\uE010/s

/**
 * Lets `edit` change a linked template as one HTML document, with every branch and macro in its place.
 * It may move or copy expressions, but must keep the tags as they are.
 */
export function editSkeleton(tree: Node, edit: (html: string) => string): void {
  const runs: { output: Node; text: string }[] = []
  const expressions: Node[] = []
  const seen = new Set<Node>()

  function visit(parent: Node) {
    if (seen.has(parent) || parent.typename === 'Definitions') return
    seen.add(parent)
    if (parent.expansion) visit(parent.expansion)
    let run: (typeof runs)[number] | undefined
    for (const child of childrenOf(parent)) {
      if (child.typename !== 'Output') {
        run = undefined
        visit(child)
        continue
      }
      if (!run) {
        run = { output: child, text: '' }
        runs.push(run)
      }
      const [content] = child.children.splice(0) as [Node]
      if (content.typename === 'TemplateData') run.text += content.value
      else {
        run.text += `\uE011${expressions.push(content) - 1}\uE012`
        visit(content)
        // The expression was a macro, whose markup comes before whatever follows.
        if (runs.at(-1) !== run) run = undefined
      }
    }
  }

  visit(tree)
  const edited = edit(runs.map(({ text }) => text).join(TAG)).split(TAG)
  for (const [index, { output }] of runs.entries()) {
    const parts = (edited[index] ?? '').split(EXPRESSION)
    output.children = parts.flatMap((part, at) =>
      at % 2 ? [expressions[Number(part)] as Node] : part ? [node('TemplateData', part)] : [],
    )
  }
}
