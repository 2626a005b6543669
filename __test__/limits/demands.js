// Calls that ask for too much: what each error must say, the call, and the memory in MiB that it needs if that is more.
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'

import * as arrow from 'apache-arrow'
import { Converter, Descriptors, extract } from 'pbarrow'
import { readProtobuf, readTable } from 'pbarrow/files'

import {
  converter,
  empties,
  field,
  groups,
  nested,
  nestedJson,
  nestedObject,
  prefixed,
  schema,
  varint,
} from './inputs.js'

const [DEPTH, SIZE, OUTPUT, COLUMNS] = ['depth', 'messageBytes', 'outputBytes', 'columns'].map((it) => `limits.${it}`)
const SMALL = { mode: 'permissive', limits: { outputBytes: 32 << 20 } }
const DEEP = { recursiveFieldsAs: 'json', limits: { depth: 1000 } }

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const column = (name, data) => {
  const type = new arrow.Struct([new arrow.Field(name, data.type, true)])
  return new arrow.Vector([arrow.makeData({ type, length: data.length, children: [data] })])
}

/** gzip members: `head`, then four gibibytes of `byte`. */
const bomb = (head, byte = 0x78) =>
  Buffer.concat([gzipSync(head), ...Array(1024).fill(gzipSync(Buffer.alloc(4 << 20, byte)))])
async function drain(tables) {
  for await (const table of tables) if (table.numRows > 0) return
}
const read = (file, options, framing) =>
  drain(readProtobuf(Readable.from([file]), converter('Flat', options), { framing }))
const hugeText = Buffer.concat([Buffer.of(0x1a), varint(2 ** 30)])

/** One value of a mebibyte, a million times. */
function dictionary(type) {
  const dictionary = arrow.vectorFromArray(['x'.repeat(1 << 20)], type)
  const data = new Int32Array(1e6)
  return column('text', arrow.makeData({ type: new arrow.Dictionary(type, new arrow.Int32()), data, dictionary }))
}

function nulls() {
  const child = arrow.makeData({ type: new arrow.Null(), length: 2 ** 31 - 1 })
  const type = new arrow.List(new arrow.Field('item', child.type, true))
  return column('numbers', arrow.makeData({ type, length: 1, valueOffsets: Int32Array.of(0, child.length), child }))
}

const bareRows = () => column('id', arrow.makeData({ type: new arrow.Null(), length: 4e9 }))

function deepColumns() {
  let data = arrow.makeData({ type: new arrow.Null(), length: 1 })
  for (let level = 0; level < 20_000; level++) data = column('next', data).data[0]
  return data
}

/** Each row takes another way down, which makes another column. */
const ways = (row, bits = 14) => (bits === 0 ? {} : { [row & 1 ? 'left' : 'right']: ways(row >> 1, bits - 1) })
const FORK = 'message Fork { optional Fork left = 1; optional Fork right = 2; }'

function anys(levels) {
  let any = Buffer.alloc(0)
  while (levels-- > 0) any = Buffer.concat([field(1, '/google.protobuf.Any'), field(2, any)])
  return field(5, any)
}

/** A descriptor set of files that each import the one before publicly. */
const publicImports = (count) =>
  times(count, (at) =>
    field(
      1,
      Buffer.concat([field(1, `${at}.proto`), ...(at ? [field(3, `${at - 1}.proto`), Buffer.of(0x50, 0)] : [])]),
    ),
  )

/** A Parquet file without rows, whose footer has this many groups, one inside another, around an INT32. */
function deepParquet(levels) {
  const elements = `${'3500 180161 1502 00'.repeat(levels)} 1502 2500 180161 00`
  const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex')
  const footer = Buffer.concat([hex('1502 19fc'), varint(levels + 1), hex(`${elements} 1600 190c 00`)])
  return Readable.from([
    Buffer.concat([
      Buffer.from('PAR1'),
      footer,
      Buffer.from(Uint32Array.of(footer.length).buffer),
      Buffer.from('PAR1'),
    ]),
  ])
}

export const DEMANDS = {
  'wide rows from empty messages': [OUTPUT, () => converter('Rows').decode(empties(1, 1e6)), 2500],
  'wide rows on threads': [OUTPUT, () => converter('Rows', SMALL).decodeAsync(times(1e4, () => empties(1, 1000)))],
  'wide rows from nulls': [OUTPUT, () => converter('Rows', { ...SMALL, rows: 'rows' }).decode(Array(1e6).fill(null))],
  'wide rows from a path': [OUTPUT, () => extract(Array(1e6).fill(Buffer.alloc(0)), 'Rows$rows[0]', schema, SMALL)],
  'wide rows from a file': [
    OUTPUT,
    () => drain(readProtobuf(Readable.from([gzipSync(prefixed(empties(1, 1e6)))]), converter('Rows', SMALL))),
  ],
  'a large parent on many rows': [
    OUTPUT,
    () =>
      converter('Rows', { rows: 'flats', select: 'id', parents: 'text' }).decode(
        Buffer.concat([field(3, 'x'.repeat(1e6)), empties(4, 1e6)]),
      ),
  ],
  'long names in a column': [OUTPUT, () => converter('Names', SMALL).decode(field(1, Buffer.alloc(1e6)))],
  'long names in JSON': [OUTPUT, () => converter('Names', SMALL).toJson(field(1, Buffer.alloc(1e6)))],
  'long names in a JSON column': [
    OUTPUT,
    () => converter('Named', { ...SMALL, types: { Names: 'json' } }).decode(field(1, field(1, Buffer.alloc(1e6)))),
  ],
  'an error for each byte': [
    OUTPUT,
    () => converter('Flat', { ...SMALL, onMalformed() {} }).decode(Array(4e6).fill(Buffer.of(8))),
  ],
  'a dictionary to encode': [OUTPUT, () => converter('Flat', SMALL).encode(dictionary(new arrow.Utf8()))],
  'a large dictionary to encode on threads': [
    OUTPUT,
    () => converter('Flat', SMALL).encodeAsync(dictionary(new arrow.LargeUtf8())),
  ],
  'a list of nulls to encode': [OUTPUT, () => converter('Node').encode(nulls())],
  'rows without buffers': [OUTPUT, () => converter('Flat').encode(bareRows())],
  'rows without buffers on threads': [OUTPUT, () => converter('Flat').encodeAsync(bareRows())],
  'objects that all differ': [
    OUTPUT,
    () => new Converter('Fork', Descriptors.fromText(FORK)).encode(times(2 ** 14, (row) => ways(row))),
  ],

  'a compressed record': [SIZE, () => read(bomb(Buffer.concat([varint(2 ** 30 + 6), hugeText])), {}, 'varint')],
  'a compressed single message': [SIZE, () => read(bomb(hugeText), {}, 'single'), 1500],
  'a compressed line': [SIZE, () => read(bomb(Buffer.alloc(0), 0x41), { limits: { messageBytes: 1e6 } }, 'base64')],
  'a compressed line of JSON': [SIZE, () => drain(readTable(Readable.from([bomb(Buffer.from('{"text":"'))]))), 1500],
  'a compressed gRPC message': [
    SIZE,
    () => {
      const [head, body] = [Buffer.of(1, 0, 0, 0, 0), bomb(hugeText)]
      head.writeUInt32BE(body.length, 1)
      return read(Buffer.concat([head, body]), { limits: { messageBytes: 1e7 } })
    },
  ],

  'nested messages': [DEPTH, () => converter('Node', DEEP).decode(nested(1e5))],
  'nested messages on threads': [DEPTH, () => converter('Node', DEEP).decodeAsync(Array(8).fill(nested(1e5)))],
  'nested groups': [DEPTH, () => converter('Flat', DEEP).decode(groups(1e6))],
  'nested Anys': [DEPTH, () => converter('Node', DEEP).toJson(anys(2000))],
  'nested JSON': [DEPTH, () => converter('Node', DEEP).fromJson(nestedJson(1e6))],
  'nested JSON arrays': [DEPTH, () => converter('Node', DEEP).fromJson(`{"value":${'['.repeat(1e6)}`)],
  'nested objects': [DEPTH, () => converter('Node').encode([nestedObject(1e5)])],
  'nested Arrow types': ['250 levels', () => converter('Node', DEEP).encode(deepColumns())],
  'a nested Parquet schema': ['1000 levels', () => drain(readTable(deepParquet(2e5)))],
  'nested .proto text': ['100 levels', () => Descriptors.fromText('message A {'.repeat(1e5))],
  'nested .proto text with stray brackets': [
    '100 levels',
    () => Descriptors.fromText('message A { option (a) = { > };'.repeat(1e5)),
  ],
  'a nested descriptor set': ['100 levels', () => Descriptors.fromBytes(field(1, field(4, nested(1e5, 3))))],
  'a chain of public imports': ['public imports', () => Descriptors.fromBytes(Buffer.concat(publicImports(2e4)))],
  'a schema that branches': [
    COLUMNS,
    () => {
      const types = times(60, (at) => `message M${at} { optional M${at + 1} a = 1; optional M${at + 1} b = 2; }`)
      return new Converter('M0', Descriptors.fromText(`${types.join('')} message M60 { optional int32 id = 1; }`))
        .schema
    },
  ],
}

/** Calls that are as deep as any limit allows, and so must fit the stack. */
export async function deepest() {
  const node = converter('Node', DEEP)
  const lists = node.encode([nestedObject(250, (inner) => ({ many: [inner] }))]).get(0)
  const [json] = node.toJson(nested(1000, 2))
  const table = await node.decodeAsync(Array(400).fill(nested(1000)))
  const rows = [...(await node.encodeAsync(table))]
  await drain(readTable(deepParquet(999)))
  const imports = times(2e4, (at) => field(1, Buffer.concat([field(1, `${at}.proto`), field(3, `${at + 1}.proto`)])))
  Descriptors.fromBytes(Buffer.concat([...imports, field(1, field(1, '20000.proto'))]))
  return [
    nested(250, 2).equals(lists),
    nested(1000, 2).equals(node.fromJson(json).get(0)),
    anys(999).length >= node.fromJson(node.toJson(anys(999))).get(0).length,
    rows.every((row) => nested(1000).equals(row)),
  ]
}
