// The package's whole public surface. Whatever is exported here has to keep working.
export { type Column, type Dataset, parseDataset, readDataset } from "./config/dataset";
export type { Summary } from "./convert/summary";
export { UsageError } from "./errors";
export { convert, type ConvertOptions } from "./standalone/convert";
