// Prometheus's text format is written here because prom-client needs Node's modules, which Workers lack.

export type Labels = Record<string, string>
export type Sample = [value: number, labels?: Labels, suffix?: string]

export const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

/** A label may hold the name of a person whom a proxy signed in, which can be any text. */
const escaped = (text: string) => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')

/** Writes one metric with all its samples. `name` gets the prefix `postern_`. */
export function family(name: string, type: 'counter' | 'gauge' | 'histogram', help: string, samples: Sample[]): string {
  const lines = samples.map(([value, labels = {}, suffix = '']) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`)
    return `postern_${name}${suffix}${pairs.length ? `{${pairs}}` : ''} ${value}\n`
  })
  return `# HELP postern_${name} ${help}\n# TYPE postern_${name} ${type}\n${lines.join('')}`
}

/**
 * Returns a sample for each of `values`, whose key is the value of `label`. Each key in `expected` has a sample from
 * the start, because a counter that first appears at 1 hides that first event from `increase()`.
 */
export function samplesBy(
  label: string,
  values: Record<string, number> = {},
  expected: string[] = [],
  labels?: Labels,
) {
  const zeros = Object.fromEntries(expected.map((key) => [key, 0]))
  return Object.entries({ ...zeros, ...values }).map(([key, value]): Sample => [value, { ...labels, [label]: key }])
}
