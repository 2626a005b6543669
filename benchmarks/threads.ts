/** The async calls: what a second thread gains, and how long they hold the event loop. */

import { setTimeout } from 'node:timers/promises'

import { figure, printTable, race, times, type Pass } from './race.js'
import { converterFor, repeated, toVector, type Workload } from './workloads.js'

const ROWS = 200_000

/** A call is long and needs both cores, so few escape the noise. */
const PATIENCE = 5

/** Each call starts from an idle process, so that it does not compete with the collection of the last one's output. */
const rest = () => setTimeout(60)

const median = (values: number[]) => values.toSorted((first, second) => first - second)[values.length >> 1]

/** A fastest pass on two threads needs both cores to be quiet at once, so medians are compared too. */
async function typicalGain(...calls: (() => Promise<unknown>)[]): Promise<number> {
  const spent = calls.map((): number[] => [])
  for (let run = 0; run < 41; run++) {
    for (const [at, call] of calls.entries()) {
      await rest()
      const start = performance.now()
      await call()
      spent[at].push(performance.now() - start)
    }
  }
  return median(spent[0]) / median(spent[1])
}

/** The longest gap between turns of the event loop, and all its busy time, as shares of a call: medians of several. */
async function sharesHeld(call: () => Promise<unknown>): Promise<string[]> {
  const [longest, total]: number[][] = [[], []]
  for (let run = 0; run < 21; run++) {
    await rest()
    const [before, turns] = [performance.eventLoopUtilization(), [performance.now()]]
    const timer = setInterval(() => turns.push(performance.now()), 1)
    await call()
    const whole = turns[turns.push(performance.now()) - 1] - turns[0]
    total.push(performance.eventLoopUtilization(before).active / whole)
    longest.push(Math.max(...turns.slice(1).map((turn, at) => turn - turns[at])) / whole)
    clearInterval(timer)
  }
  return [longest, total].map((shares) => `${Math.round(100 * median(shares))}%`)
}

export async function compareThreads(workload: Workload): Promise<void> {
  const [one, two] = [1, 2].map((threads) => converterFor(workload, { threads }))
  const vector = toVector(repeated(workload.messages, ROWS))
  const table = one.decode(vector)
  const calls = {
    decode: [() => one.decode(vector), () => one.decodeAsync(vector), () => two.decodeAsync(vector)],
    encode: [() => one.encode(table), () => one.encodeAsync(table), () => two.encodeAsync(table)],
  } as const
  const rows = [
    [
      '',
      'sync',
      'one thread',
      'two threads',
      'two against one',
      'by medians',
      'two against sync',
      'longest hold',
      'busy',
    ],
  ]
  for (const [name, [sync, onOne, onTwo]] of Object.entries(calls)) {
    const pass =
      (call: () => unknown): Pass =>
      async () =>
        void (await call())
    const best = await race(
      { sync: pass(sync), one: pass(onOne), two: pass(onTwo) },
      { beforeEach: rest, patience: PATIENCE },
    )
    const gains = [best.one / best.two, await typicalGain(onOne, onTwo), best.sync / best.two]
    const held = await sharesHeld(onTwo)
    const nanos = [best.sync, best.one, best.two].map((total) => figure(total / ROWS))
    rows.push([name, ...nanos, ...gains.map(times), ...held])
  }
  printTable(`Nanoseconds a message, ${figure(ROWS)} rows of ${workload.name} in one call`, rows)
}
