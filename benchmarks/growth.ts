/** How cost grows with the input, and with bad rows. */

import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

import { CASES } from './growth-cases.js'
import { figure, over, printTable, race, times } from './race.js'
import { batchesOf, converterFor, toVector, type Workload } from './workloads.js'

/** The peaks of a first decode and a first encode, in a process of their own. */
function peaks(name: string, scale: number): number[] {
  if (process.platform !== 'linux') return [NaN, NaN]
  // glibc would otherwise serve a call from pages that the set-up left resident.
  const env = { ...process.env, MALLOC_MMAP_THRESHOLD_: '65536', MALLOC_TRIM_THRESHOLD_: '65536' }
  const script = fileURLToPath(new URL('growth-cases.ts', import.meta.url))
  return JSON.parse(
    execFileSync(process.execPath, [...process.execArgv, '--expose-gc', script, name, String(scale)], {
      encoding: 'utf8',
      env,
    }),
  )
}

export async function compareGrowth(): Promise<void> {
  const rows = [['', 'decode time', 'encode time', 'decode peak', 'encode peak', 'larger peaks, MB']]
  for (const [name, make] of Object.entries(CASES)) {
    // The smaller runs on ten copies and its results are kept, so that both read and fill as much memory.
    const [small, large] = [1, 10].map((scale) => {
      const copies = Array.from({ length: 10 / scale }, () => make(scale))
      const [[converter]] = copies
      const decode = () => copies.map(([, messages]) => converter.decode(messages))
      const tables = decode()
      return {
        decode: () => void decode(),
        encode: () => void tables.map((table) => converter.encode(table)),
      }
    })
    const best = await race({ decode: small.decode, Decode: large.decode, encode: small.encode, Encode: large.encode })
    const [smallPeaks, largePeaks] = [peaks(name, 1), peaks(name, 10)]
    const growth = [
      (10 * best.Decode) / best.decode,
      (10 * best.Encode) / best.encode,
      ...largePeaks.map((peak, at) => peak / smallPeaks[at]),
    ]
    rows.push([name, ...growth.map(times), largePeaks.map((peak) => figure(peak / 1e6)).join(', ')])
  }
  printTable('The cost of ten times the input', rows)
}

const DAMAGE: Record<string, (message: Buffer) => Buffer> = {
  'cut short': (message) => message.subarray(0, -1),
  // The middle of a message is most often text, which this makes invalid UTF-8.
  'a byte changed': (message) => Buffer.from(message).fill(0xff, message.length >> 1, (message.length >> 1) + 1),
}

export async function compareBadRows(workloads: Workload[]): Promise<void> {
  const rows = [['', ...workloads.map(({ name }) => name)], ...Object.keys(DAMAGE).map((name) => [name])]
  for (const workload of workloads) {
    const converter = converterFor(workload, { mode: 'permissive' })
    const dropping = converterFor(workload, { mode: 'dropmalformed' })
    const isBad = (message: Buffer) => dropping.decode(message).numRows === 0
    const pass = (messages: Buffer[]) => over(batchesOf(messages).map(toVector), (vector) => converter.decode(vector))
    const damaged = Object.values(DAMAGE).map((damage) => {
      const bad = workload.messages.slice(0, 300).map(damage).filter(isBad)
      return pass(
        workload.messages.map((message, row) => (row % 100 === 50 ? bad[Math.floor(row / 100) % bad.length] : message)),
      )
    })
    const best = await race<string>({ clean: pass(workload.messages), ...Object.fromEntries(damaged.entries()) })
    damaged.forEach((_, at) => rows[at + 1].push(times(best[at] / best.clean)))
  }
  printTable("The cost of 1% bad rows with mode: 'permissive'", rows)
}
