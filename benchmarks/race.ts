import { setImmediate } from 'node:timers/promises'

import { Bench } from 'tinybench'

/** One pass over the data. A contender in another process times itself, in milliseconds. */
export type Pass = () => void | Promise<void | { overriddenDuration: number }>

const FEWEST_ROUNDS = 3
const MOST_ROUNDS = 12
/** A slow contender drops out of later rounds once it has had this long. */
const BUDGET_MS = 1500

/**
 * The fastest pass of each contender, in nanoseconds. They take turns, since noise comes in spells and only adds time.
 * `patience` multiplies the turns.
 */
export async function race<Name extends string>(
  passes: Record<Name, Pass>,
  { beforeEach, patience = 1 }: { beforeEach?: () => Promise<void>; patience?: number } = {},
): Promise<Record<Name, number>> {
  const runners = Object.entries<Pass>(passes).map(([name, pass]) => ({ name, pass, best: Infinity, spent: 0 }))
  for (let round = 0; round < patience * MOST_ROUNDS; round++) {
    for (const runner of runners.filter(({ spent }) => round < FEWEST_ROUNDS || spent < patience * BUDGET_MS)) {
      const bench = new Bench({ iterations: 1, time: 60, warmup: false, throws: true })
      bench.add(runner.name, runner.pass, { beforeEach, async: runner.pass.constructor.name === 'AsyncFunction' })
      const [{ result }] = await bench.run()
      if (result.state !== 'completed') throw new Error(`${runner.name} did not finish`)
      runner.best = Math.min(runner.best, result.latency.min)
      runner.spent += result.totalTime
      await setImmediate()
    }
  }
  return Object.fromEntries(runners.map(({ name, best }) => [name, best * 1e6])) as Record<Name, number>
}

/** A pass that calls `work` on each batch and keeps nothing. */
export function over<T>(batches: T[], work: (batch: T) => unknown): Pass {
  return () => {
    for (const batch of batches) work(batch)
  }
}

export function geometricMean(ratios: number[]): number {
  return Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length)
}

export const times = (ratio: number) => `${ratio.toFixed(ratio < 10 ? 2 : 1)}x`
export const figure = (value: number) => value.toLocaleString('en', { maximumFractionDigits: value < 20 ? 1 : 0 })

/** Prints a table as Markdown, which is how the docs take it. */
export function printTable(title: string, rows: string[][]): void {
  const widths = rows[0].map((_, column) => Math.max(3, ...rows.map((row) => (row[column] ?? '').length)))
  const line = (row: string[]) =>
    `| ${widths.map((width, at) => (row[at] ?? '')[at ? 'padStart' : 'padEnd'](width)).join(' | ')} |`
  const rule = widths.map((width, at) => (at ? ':' : '').padStart(width, '-'))
  console.log(`\n${title}\n\n${[rows[0], rule, ...rows.slice(1)].map(line).join('\n')}`)
}
