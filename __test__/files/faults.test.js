// What comes of a failing disk, and of a damaged file of tables.
import { execFile } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { gzipSync } from 'node:zlib'

import test from 'ava'
import { Converter } from 'pbarrow'
import { readTable, writeTable } from 'pbarrow/files'

import { BIN } from '../support/command.js'
import { refusal } from '../support/errors.js'
import { collect, itemMessages, PROTO, scratch } from '../support/shop.js'

const ITEM = new Converter('Item', PROTO)
const TABLE = ITEM.decode(itemMessages(5))

const withShell = process.platform === 'win32' ? test.skip : test

withShell('a file that has no room is an IO error in every format, and leaves nothing', async (t) => {
  const { file } = scratch(t)
  const names = ['parquet', 'arrow', 'arrows', 'jsonl', 'csv', 'pb'].map((ending) => file(`a.${ending}`))
  const script = `
    import { Converter } from 'pbarrow'
    import { writeProtobuf, writeTable } from 'pbarrow/files'
    const items = new Converter('Item', ${JSON.stringify(PROTO)})
    const table = items.decode([Uint8Array.from(${JSON.stringify([...itemMessages(5)[4]])})])
    for (const name of ${JSON.stringify(names)}) {
      const written = name.endsWith('.pb') ? writeProtobuf(name, table, items) : writeTable(name, table)
      await written.catch(({ code, message }) => console.log(code, message.includes('Make room')))
    }`
  const words = ['-c', 'ulimit -f 0 && exec "$@"', 'sh', process.execPath, '--input-type=module', '-e', script]
  t.is((await promisify(execFile)('sh', words)).stdout, 'IO true\n'.repeat(6))
  t.deepEqual(readdirSync(file('.')), [])
})

test('a temporary folder that cannot be used is named, and the file is not blamed', async (t) => {
  const { file } = scratch(t)
  await writeTable(file('a.parquet'), TABLE)
  const packed = file('a.parquet.gz', gzipSync(readFileSync(file('a.parquet'))))
  const env = { ...process.env, TMPDIR: file('absent'), TMP: file('absent') }
  const words = [BIN, 'encode', packed, '-s', PROTO, '-m', 'Item', '-o', file('out')]
  await t.throwsAsync(promisify(execFile)(process.execPath, words, { env }), { message: /a copy in .*absent.*TMPDIR/ })
})

test('an Arrow file whose footer claims more than there is gets no memory for it', async (t) => {
  const { file } = scratch(t)
  await writeTable(file('a.arrow'), TABLE)
  const bytes = readFileSync(file('a.arrow'))
  bytes.writeInt32LE(2 ** 31 - 1, bytes.length - 10)
  await t.throwsAsync(collect(readTable(file('b.arrow', bytes))), refusal('MALFORMED', /footer is longer/))
})
