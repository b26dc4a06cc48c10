// The kernel, in AssemblyScript: records go onto a tape, from there into their partition's columns, and out as pages.
// `Exports` in ../exports.ts is this list as the host sees it.
export { checkGuards } from "./memory/blocks";
export { roomForInput, roomForText } from "./memory/input";
export { roomForAnswer } from "./memory/scratch";
export { addNeed, useNeeds } from "./read/columns";
export { addCell, addNullText, setDialect, takeCsv } from "./read/csv";
export { setFolders } from "./read/folders";
export { endsInSplitLine, oneLinersTaken, startOfLastLine, takeJson, takeWritten } from "./read/frames";
export { addKey, addUse } from "./read/keys";
export { addLayout, addMember } from "./read/layout";
export { addMended, nameShape, setConstants } from "./read/mended";
export { takePacked } from "./read/packed";
export {
  addReader,
  countOf,
  setDecimalPlaces,
  setElement,
  setKinds,
  setProgram,
  setReader,
  setRuleLimits,
  stepOf,
} from "./read/reader";
export {
  beginRun,
  linesTaken,
  reasonForLeaving,
  recordsFiltered,
  recordsTaken,
  runCutDigits,
  setLimits,
  setVerdicts,
} from "./read/run";
export { setRowEnding } from "./rewrite/dynamodb";
export { setTopPaths } from "./rewrite/json-in";
export { setParentFields, setRewrites } from "./rewrite/rewrite";
export { tableOfPowers } from "./text/doubles";
export { encodeColumn } from "./write/pages";
export {
  addPartition,
  addShape,
  bytesIn,
  emptyPartition,
  holdPerSource,
  lastPartition,
  memoryOf,
  memoryOfAll,
  rowsIn,
  setType,
  widenToDouble,
} from "./write/partition";
export { rootShape, routeBy, setLineageColumns, voidRows } from "./write/record";
