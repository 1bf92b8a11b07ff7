import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { expect, test } from 'vitest'

/** A file may import from its own row and those after it. */
const LAYERS = [
  ['node', 'workers', 'cli', 'client', 'index.ts'],
  ['app.ts', 'services.ts', 'outbound.ts'],
  ['ui', 'gateways'],
  ['http'],
  ['settings'],
  ['stripe', 'monitoring'],
  ['delivery'],
  ['templates', 'providers', 'store'],
  ['message'],
  ['base'],
]
const DRIVERS =
  /^(store\/(postgres\/|sqlite\/(copy|file|watch-file|node|disk-reserve|thread)\.ts)|(providers|gateways)\/smtp\/)/

const layerOf = (path) => LAYERS.findIndex((names) => names.includes(path.split('/')[0]))
const imports = readdirSync('src', { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) =>
    [
      ...readFileSync(join('src', file), 'utf8').matchAll(/(?:^(?:import|export|\})[^'\n]*from |import\()'([^']+)'/gm),
    ].map(([, target]) => ({ file, target })),
  )
const own = imports
  .filter(({ target }) => target.startsWith('.'))
  .map(({ file, target }) => [file, relative('src', join('src', dirname(file), target))])

/** Each circle among the edges, as the names along it. */
function circles(edges) {
  const found = []
  const done = new Set()
  function visit(trail) {
    const name = trail.at(-1)
    if (trail.indexOf(name) < trail.length - 1) return found.push(trail.slice(trail.indexOf(name)).join(' → '))
    if (done.has(name)) return
    for (const to of new Set(edges.flatMap(([from, to]) => (from === name && to !== name ? to : [])))) {
      visit([...trail, to])
    }
    done.add(name)
  }
  for (const [from] of edges) visit([from])
  return found
}

test('imports point one way', () => {
  const upward = own.filter(([from, to]) => layerOf(from) < 0 || (layerOf(to) >= 0 && layerOf(to) < layerOf(from)))
  expect(own.length).toBeGreaterThan(100)
  expect(upward).toEqual([])
})

test.for([
  ['files', /.*/],
  ['folders', /^[^/]+/],
  ['rooms of delivery/ and templates/', /^(delivery|templates)\/[^/]+/],
])('no %s import each other in a circle', ([, part]) => {
  const edges = own.map((edge) => edge.map((path) => part.exec(path)?.[0])).filter((edge) => edge.every(Boolean))
  expect(circles(edges)).toEqual([])
  const [from, to] = edges.find(([from, to]) => from !== to)
  expect(circles([...edges, [to, from]])).not.toEqual([])
})

test('only runtimes and drivers import from node: or cloudflare:', () => {
  const bound = imports.filter(({ target }) => /^(node|cloudflare):/.test(target))
  expect(bound.filter(({ file }) => layerOf(file) > 0 && !DRIVERS.test(file))).toEqual([])
})
