export type {
  Compression,
  FileSource,
  FileTarget,
  Framing,
  ReadProtobufOptions,
  ReadTableOptions,
  Summary,
  TableFormat,
  Tables,
  WriteProtobufOptions,
  WriteTableOptions,
} from './options.js'
export { readProtobuf, readTable } from './read.js'
export { writeProtobuf, writeTable } from './write.js'
