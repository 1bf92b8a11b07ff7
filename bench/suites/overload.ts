import { overload as measure } from '../../test/faults/overload.ts'
import { LOADS } from '../../test/faults/overload-caller.ts'
import { round } from '../figures.ts'

/** The longest stall and the peak memory under each kind of overload, at its usual size and at ten times it. */
export async function overload({ quick, only }: { quick: boolean; only?: string[] }) {
  const result = {}
  const rows = {}
  for (const name of only ?? (quick ? ['mix'] : Object.keys(LOADS))) {
    const [usual, tenfold] = [await measure(name, 1), await measure(name, 10)]
    const ratio = (figure) => round(tenfold[figure] / usual[figure])
    result[name] = {
      usual,
      tenfold,
      ratios: { longestStall: ratio('longestStallMs'), peakMemory: ratio('peakMemoryMb') },
    }
    for (const [label, { answers, ...figures }] of Object.entries({ [name]: usual, [`${name} × 10`]: tenfold })) {
      rows[label] = { ...figures, answers: JSON.stringify(answers) }
    }
  }
  console.table(rows)
  return result
}
