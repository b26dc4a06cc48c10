// The kernel, in AssemblyScript: records go onto a tape, from there into their partition's columns, and out as pages.
// `Exports` in ../kernel.ts is this list as the host sees it.
export { roomForLines, roomForText } from "./input";
export { addMended, nameShape, setConstants } from "./mended";
export { tableOfPowers } from "./numbers";
export { encodeColumn } from "./pages";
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
} from "./partition";
export { addCell, setDialect, takeCsvRows } from "./raw-csv";
export { takeJsonLines } from "./raw-json";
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
} from "./reader";
export { rootShape, setPositionColumns } from "./record";
