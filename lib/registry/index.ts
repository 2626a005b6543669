export { RegistryConverter, type RegistryDecodeOptions } from './converter.js'
export type { RegistryConverterOptions, RegistryOptions, TlsOptions } from './options.js'
export { Registry } from './registry.js'
