import { LOADS } from '../../test/faults/overload/caller.ts'
import { overload as measure } from '../../test/faults/overload/overload.ts'
import { SINGLE_REQUESTS } from '../../test/faults/overload/single-requests.ts'
import { round } from '../figures.ts'

/**
 * The longest stall and the peak memory under each kind of overload, at its usual size and at ten times it, and then
 * under each single request. `--only single` names all the single requests.
 */
export async function overload({ quick, only }: { quick: boolean; only?: string[] }) {
  const result = {}
  const rows = {}
  function addRow(label: string, { answers, refusal, ...figures }) {
    rows[label] = { ...figures, answers: JSON.stringify(answers) }
    console.error(`${label}: ${rows[label].answers} ${refusal ?? ''}`)
  }
  const asked = only ?? [...(quick ? ['mix'] : Object.keys(LOADS)), 'single']
  for (const name of asked.flatMap((each) => (each === 'single' ? Object.keys(SINGLE_REQUESTS) : each))) {
    if (SINGLE_REQUESTS[name]) {
      result[name] = await measure(name)
      addRow(name, result[name])
      continue
    }
    if (!LOADS[name])
      throw new Error(
        `There is no load "${name}". They are: ${Object.keys({ ...LOADS, ...SINGLE_REQUESTS }).join(', ')}.`,
      )
    const [usual, tenfold] = [await measure(name, 1), await measure(name, 10)]
    const ratio = (figure) => round(tenfold[figure] / usual[figure])
    result[name] = {
      usual,
      tenfold,
      ratios: { longestStall: ratio('longestStallMs'), peakMemory: ratio('peakMemoryMb') },
    }
    addRow(name, usual)
    addRow(`${name} × 10`, tenfold)
  }
  console.table(rows)
  return result
}
