import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { PassThrough, Readable, Writable } from 'node:stream'
import { buffer, text } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { Field, Int32, RecordBatchReader, Schema, Table, tableFromArrays, tableFromIPC, tableToIPC } from 'apache-arrow'
import test from 'ava'
import { Converter, toRows } from 'pbarrow'
import { decode, fromFiles, fromIterable, fromPush, fromRows, runJob, toArray, toStream, withPaths } from 'pbarrow/jobs'

import { failingAfter, rowsOf, until } from '../support/connectors.js'
import { refusal } from '../support/errors.js'
import { frame } from '../support/framings.js'
import { encode, itemMessages, items, PROTO, scratch } from '../support/shop.js'

const through = [decode(new Converter('shop.Item', PROTO))]
const MESSAGES = itemMessages(100)
const numbers = (...values) => tableFromArrays({ n: Int32Array.from(values) })

test('fromPush takes messages, lists and nulls, and copies a buffer that is used again', async (t) => {
  const from = fromPush()
  const { push, end } = from
  const reused = Uint8Array.of(1)
  await push(reused)
  reused[0] = 2
  await push([reused, null])
  await push(new Uint8Array(0))
  reused[0] = 3
  await t.throwsAsync(push({ sku: 'a' }), refusal('OPTION', /fromRows/))
  end()
  const values = (await rowsOf({ from })).map(({ value }) => value && [...value])
  t.deepEqual(values, [[1], [2], null, []])
  await t.throwsAsync(push(reused), refusal('OPTION', /has ended/))
})

test('push waits while the sink does', async (t) => {
  const from = fromPush({ maxRows: 10 })
  let [pushed, written, lead] = [0, 0, 0]
  const write = async ({ table }) => {
    for (let turn = 0; turn < 5; turn++) await nextTurn()
    written += table.numRows
  }
  const job = runJob({ from, to: { write } })
  for (const message of MESSAGES) {
    lead = Math.max(lead, ++pushed - written)
    await from.push(message)
  }
  from.end()
  await job
  t.is(written, 100)
  t.true(lead <= 30, `${lead} rows were waiting`)
})

test('checkpointed resolves after the commit, and rejects if that fails, whatever an earlier run reached', async (t) => {
  const checkpoint = scratch(t).file('checkpoint')
  const [first, second, events] = [fromPush(), fromPush(), []]
  const job = runJob({ from: first, checkpoint, to: { write() {}, commit: () => void events.push('commit') } })
  await first.push(MESSAGES)
  await first.checkpointed().then(() => events.push('safe'))
  first.end()
  await job
  t.deepEqual(events, ['commit', 'safe'])

  const failing = runJob({ from: second, checkpoint, to: failingAfter(0, toArray([])) })
  await second.push(MESSAGES[0])
  await Promise.all([t.throwsAsync(second.checkpointed(), refusal('IO')), t.throwsAsync(failing)])
})

test('a stop writes what was pushed, and end with an error fails the job', async (t) => {
  const [from, failed] = [fromPush(), fromPush()]
  await from.push(MESSAGES)
  t.deepEqual(await rowsOf({ from, through, signal: AbortSignal.abort() }), items(100))
  failed.end(new Error('upstream'))
  await t.throwsAsync(rowsOf({ from: failed }), { message: 'upstream' })
})

/** On Bun, any web stream could be the body of a Response, so one of whole chunks is passed as its iterator. */
const IS_BUN = 'bun' in process.versions
const whole = (stream) => (IS_BUN ? stream.values() : stream)

const INPUTS = {
  'a list of messages': () => MESSAGES,
  'a generator of lists': function* () {
    yield MESSAGES.slice(0, 40)
    yield MESSAGES.slice(40)
  },
  'a stream of objects': () => Readable.from(MESSAGES),
  'a web stream': () => whole(Readable.toWeb(Readable.from(MESSAGES))),
  'an async function': () => async () => MESSAGES,
}
for (const [name, make] of Object.entries(INPUTS)) {
  test(`fromIterable reads ${name}`, async (t) => {
    t.deepEqual(await rowsOf({ from: fromIterable(make()), through }), items(100))
  })
}

test('fromIterable reads a table, record batches, and an Arrow stream', async (t) => {
  const expected = [{ n: 1 }, { n: 2 }]
  t.deepEqual(await rowsOf({ from: fromIterable(numbers(1, 2)) }), expected)
  t.deepEqual(await rowsOf({ from: fromIterable(numbers(1, 2).batches) }), expected)
  const bytes = Readable.from([tableToIPC(numbers(1, 2))], { objectMode: false })
  t.deepEqual(await rowsOf({ from: fromIterable(bytes, { format: 'arrows' }) }), expected)
})

test('a stream of bytes needs a framing, and may then be cut anywhere', async (t) => {
  const bytes = [...frame('u32be', MESSAGES)].map((byte) => Buffer.of(byte))
  const stream = () => Readable.from(bytes, { objectMode: false })
  t.throws(() => fromIterable(stream()), refusal('OPTION', /framing/))
  t.deepEqual(await rowsOf({ from: fromIterable(stream(), { framing: 'u32be' }), through }), items(100))
})

test('a stop does not wait for an idle stream, and destroys it', async (t) => {
  const [stream, stop, rows] = [new PassThrough({ objectMode: true }), new AbortController(), []]
  stream.write(MESSAGES[0])
  const job = runJob({ from: fromIterable(stream), through, to: toArray(rows), signal: stop.signal })
  await until(() => rows.length > 0)
  stop.abort()
  await job
  t.true(stream.destroyed)
})

test('an iterable with an id is resumed, and one without is read whole', async (t) => {
  const [rows, job] = [[], { through, checkpoint: scratch(t).file('checkpoint'), batch: { rows: 30 } }]
  const from = () => fromIterable(MESSAGES, { id: 'items' })
  await t.throwsAsync(runJob({ ...job, from: from(), to: failingAfter(2, toArray(rows)) }))
  t.is(rows.length, 60)
  await runJob({ ...job, from: from(), to: toArray(rows) })
  t.deepEqual(rows, items(100))
  for (const _ of [1, 2]) t.deepEqual(await rowsOf({ ...job, from: fromIterable(MESSAGES) }), items(100))
})

test('fromRows keeps every kind of value, and a column that comes late', async (t) => {
  const row = { n: 0.1, big: 2n ** 63n - 1n, yes: true, text: '\ufeffa', bytes: Uint8Array.of(0), list: [{ a: [1] }] }
  const rows = await rowsOf({ from: fromRows([row, { at: new Date(1001) }]) })
  const nulls = Object.fromEntries(Object.keys(row).map((name) => [name, null]))
  t.deepEqual(rows, [
    { ...row, at: null },
    { ...nulls, at: 1001n },
  ])
})

test('fromRows refuses a value that does not fit its column', async (t) => {
  await t.throwsAsync(rowsOf({ from: fromRows([{ n: 1 }, { n: '2' }]) }), refusal('MALFORMED', /"n" is '2'/))
  const schema = new Schema([new Field('n', new Int32(), true)])
  await t.throwsAsync(rowsOf({ from: fromRows([{ n: 1.5 }], { schema }) }), refusal('MALFORMED', /integer/))
  await t.throwsAsync(rowsOf({ from: fromRows(() => [{ n: 2 }, { n: 1 }], { key: 'n' }) }), refusal('OPTION', /Order/))
})

test('fromRows resumes by its key, and loses no row that shares one', async (t) => {
  const all = [1, 1, 2, 2, 2, 3].map((day, id) => ({ day, id }))
  const [rows, asked, checkpoint] = [[], [], scratch(t).file('checkpoint')]
  const query = (cut) =>
    async function* (after) {
      asked.push(after)
      yield* all.slice(0, cut).filter(({ day }) => day > (after ?? 0))
      if (cut) throw new Error('connection lost')
    }
  const run = (cut) => runJob({ from: fromRows(query(cut), { key: 'day' }), to: toArray(rows), checkpoint })
  await t.throwsAsync(run(3), { message: 'connection lost' })
  await run()
  await run()
  t.deepEqual(asked, [undefined, '1', '3'])
  t.deepEqual(
    rows.map(({ id }) => id),
    [0, 1, 2, 2, 3, 4, 5],
  )
})

test('withPaths puts columns beside the messages', async (t) => {
  const message = encode('Order', { id: 'a', items: [{ sku: 'tea' }, { sku: 'mug' }] })
  const step = withPaths({ id: 'shop.Order$id', skus: 'shop.Order$items[*].sku' }, PROTO)
  const rows = await rowsOf({ from: fromIterable([message]), through: [step] })
  t.deepEqual(rows, [{ value: new Uint8Array(message), id: 'a', skus: ['tea', 'mug'] }])
  t.throws(() => withPaths({ id: 'shop.Order$idd' }, PROTO), { message: /idd/ })
  const dropping = withPaths({ id: 'shop.Order$id' }, PROTO, { mode: 'dropmalformed' })
  await t.throwsAsync(
    rowsOf({ from: fromIterable([Uint8Array.of(10), message]), through: [dropping] }),
    refusal('OPTION'),
  )
})

test('toConsole prints a line a row, and no control character', (t) => {
  const program = `import { fromRows, runJob, toConsole } from 'pbarrow/jobs'
    await runJob({ from: fromRows([{ a: '\\x1b[2J\\n', b: 1n }, { a: 'x', b: 2n }]), to: toConsole() })`
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' })
  t.is(output, "{ a: '\\x1B[2J\\n', b: 1n }\n{ a: 'x', b: 2n }\n")
})

test('toStream feeds a child process', async (t) => {
  const program = `import { tableFromIPC } from 'apache-arrow'
    console.log(JSON.stringify((await tableFromIPC(process.stdin)).toArray()))`
  const child = spawn(process.execPath, ['--input-type=module', '-e', program], { stdio: ['pipe', 'pipe', 'inherit'] })
  const output = text(child.stdout)
  await runJob({ from: fromIterable(MESSAGES), through, to: toStream(child.stdin), batch: { rows: 30 } })
  t.deepEqual(JSON.parse(await output), items(100))
})

test('toStream replaces dictionaries, and begins another stream when the schema changes', async (t) => {
  const stream = new PassThrough()
  const bytes = buffer(stream)
  const tables = [tableFromArrays({ s: ['a', 'b'] }), tableFromArrays({ s: ['c'] }), numbers(7)]
  await runJob({ from: fromIterable(tables), to: toStream(stream) })
  const streams = []
  for (const reader of RecordBatchReader.readAll(await bytes)) streams.push(toRows(new Table([...reader])))
  t.deepEqual(streams, [[{ s: 'a' }, { s: 'b' }, { s: 'c' }], [{ n: 7 }]])
})

test('a subscriber may join late or fail, but a lone target that fails stops the job', async (t) => {
  const broken = () => new Writable({ write: (_chunk, _encoding, done) => done(new Error('gone')) })
  const [early, late, from] = [new PassThrough(), new PassThrough(), fromPush()]
  const subscribers = new Set([early, broken()])
  const received = [early, late].map(async (stream) => toRows(tableFromIPC(await buffer(stream))))
  const job = runJob({ from, to: toStream(subscribers) })
  await from.push(numbers(1))
  await from.checkpointed()
  subscribers.add(late)
  await from.push(numbers(2))
  from.end()
  await job
  t.deepEqual(await Promise.all(received), [[{ n: 1 }, { n: 2 }], [{ n: 2 }]])
  t.is(subscribers.size, 2)
  await t.throwsAsync(runJob({ from: fromIterable(numbers(1)), to: toStream(broken()) }), refusal('IO', /gone/))
  const closed = new PassThrough().destroy()
  await once(closed, 'close')
  await t.throwsAsync(runJob({ from: fromIterable(numbers(1)), to: toStream(closed) }), refusal('IO'))
})

test('a target that fails in its last flush fails the job', async (t) => {
  const target = new Writable({ write: (_chunk, _encoding, done) => done(), final: (done) => done(new Error('full')) })
  await t.throwsAsync(runJob({ from: fromIterable(numbers(1)), to: toStream(target) }), refusal('IO', /full/))
})

test('a table without rows does not end the stream, whatever its columns', async (t) => {
  const stream = new PassThrough()
  const bytes = buffer(stream)
  const step = (table) => (table.getChild('n').get(0) === 2 ? tableFromArrays({ other: Int8Array.of() }) : table)
  await runJob({ from: fromIterable([1, 2, 3].map((n) => numbers(n))), through: [step], to: toStream(stream) })
  t.deepEqual(toRows(tableFromIPC(await bytes)), [{ n: 1 }, { n: 3 }])
})

test('a source is refused by a second job, to which it would give no rows', async (t) => {
  const pushed = fromPush()
  await pushed.push(MESSAGES)
  const file = fromFiles(scratch(t).file('a.pb', frame('varint', MESSAGES)))
  for (const from of [pushed, file, fromIterable(MESSAGES), fromRows([{ n: 1 }])]) {
    await t.throwsAsync(runJob({ from, to: failingAfter(0, toArray([])) }), { message: 'planned failure' })
    await t.throwsAsync(rowsOf({ from }), refusal('OPTION', /second job/))
  }
})

test('an input that is shorter than its id once was is refused', async (t) => {
  const checkpoint = scratch(t).file('checkpoint')
  await rowsOf({ from: fromIterable(MESSAGES, { id: 'a' }), checkpoint })
  const from = fromIterable(MESSAGES.slice(90), { id: 'a' })
  await t.throwsAsync(rowsOf({ from, checkpoint }), refusal('OPTION', /10 rows, and once had 100/))
})

test('the body of a Response is bytes', async (t) => {
  const body = () => new Response(frame('varint', MESSAGES)).body
  t.throws(() => fromIterable(body()), refusal('OPTION', /framing/))
  t.throws(() => fromIterable(MESSAGES, { exactText: true }), refusal('OPTION', /format/))
  t.deepEqual(await rowsOf({ from: fromIterable(body(), { framing: 'varint' }), through }), items(100))
})

for (const framing of IS_BUN ? ['varint'] : [undefined, 'varint', 'u32be']) {
  test(`a web stream of ${framing ?? 'messages'} that stalls gives its rows, and a stop cancels it`, async (t) => {
    let isCancelled = false
    const stop = new AbortController()
    const first = framing ? frame(framing, MESSAGES.slice(0, 3)) : MESSAGES.slice(0, 3)
    const idle = new ReadableStream({ start: (queue) => queue.enqueue(first), cancel: () => (isCancelled = true) })
    const [from, on] = [fromIterable(idle, { framing }), { afterCheckpoint: () => stop.abort() }]
    t.deepEqual(await rowsOf({ from, through, on, signal: stop.signal }), items(3))
    await until(() => isCancelled)
  })
}

test('fromRows reads a Map, and rounds neither a value nor a key', async (t) => {
  t.deepEqual(await rowsOf({ from: fromRows([new Map([['m', new Map([['a', 1]])]])]) }), [{ m: { a: 1 } }])
  const mixed = fromRows([{ n: 1 }, { n: 2n ** 53n + 1n }])
  await t.throwsAsync(rowsOf({ from: mixed }), refusal('MALFORMED', /9007199254740993n/))
  for (const id of [2 ** 60, NaN, new Date(NaN)])
    await t.throwsAsync(rowsOf({ from: fromRows(() => [{ id }], { key: 'id' }) }), refusal('OPTION', /not exact/))
})
