'use strict'

// Lightcycle's `locate` beside the package light-cycle's, in turns, with every answer compared.

const { createRequire } = require('node:module')

const fromBinding = createRequire(require.resolve('../bindings/node'))
const rounds = Number(process.argv[2] ?? 15)
const keys = Array.from({ length: 20_000 }, (_, n) => `user:profile:${1e9 + n * 7919}`)

/** @type {(name: string, Cycle: typeof import('../bindings/node').Lightcycle) => () => number} */
function contestant(name, Cycle) {
  /** @type {import('../bindings/node').Lightcycle<number>} */
  const cycle = new Cycle()
  for (let n = 1; n <= 100; n++) cycle.add(n, `10.0.0.${n}:11211`)
  return () => {
    const start = process.hrtime.bigint()
    const sum = keys.reduce((so, key) => (so * 3 + Number(cycle.locate(key))) % 2 ** 31, 0)
    const time = Number(process.hrtime.bigint() - start) / keys.length
    if ((agreed ??= sum) !== sum) throw new Error(`${name} gave other answers`)
    return time
  }
}

/** @type {(values: number[], at: number) => number} */
const quantile = (values, at) =>
  [...values].sort((a, b) => a - b)[Math.floor((values.length - 1) * at)]

/** @type {number | undefined} */
let agreed
const names = ['light-cycle', 'gyre']
const passes = [
  contestant(names[0], fromBinding('light-cycle')),
  contestant(names[1], fromBinding('.').Lightcycle),
]
const times = Array.from({ length: rounds }, () => passes.map((pass) => pass()))

console.log(`\nNode, 100 resources, medians of ${rounds} rounds`)
names.forEach((name, index) => {
  const own = times.map((round) => round[index])
  const spread = (50 * (quantile(own, 0.75) - quantile(own, 0.25))) / quantile(own, 0.5)
  const ratio = quantile(
    times.map((round) => round[0] / round[index]),
    0.5,
  )
  const figures = `${quantile(own, 0.5).toFixed(0)} ns a key, spread ${spread.toFixed(0)}%`
  console.log(`  ${name.padEnd(12)} ${figures}, ${ratio.toFixed(1)}x`)
})
