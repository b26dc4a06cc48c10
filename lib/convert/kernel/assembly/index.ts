// The kernel, in AssemblyScript: records go onto a tape, from there into their partition's columns, and out as pages.
// `Exports` in ../kernel.ts is this list as the host sees it.
export { roomForLines, roomForText } from "./memory/input";
export { addMended, nameShape, setConstants } from "./read/mended";
export { tableOfPowers } from "./text/numbers";
export { encodeColumn } from "./write/pages";
export {
  addPartition,
  addShape,
  bytesIn,
  emptyPartition,
  lastPartition,
  memoryOf,
  memoryOfAll,
  rowsIn,
  setType,
  widenToDouble,
} from "./write/partition";
export { addCell, setDialect, takeCsvRows } from "./read/csv";
export { takeJsonLines } from "./read/json";
export {
  addKey,
  addReader,
  beginRun,
  countOf,
  linesTaken,
  recordsTaken,
  setElement,
  setLimits,
  setReader,
} from "./read/reader";
export { rootShape, setPositionColumns } from "./write/record";
