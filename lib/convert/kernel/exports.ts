// What the kernel and its host call of each other. The kernel's objects reach JavaScript as addresses, and its booleans
// as 0 or 1. The files in assembly/ say what each export does.
export type Address = number;

export interface Exports {
  roomForInput(size: number): Address;
  roomForText(size: number): Address;
  roomForAnswer(size: number): Address;
  tableOfPowers(): Address;
  checkGuards(): void;

  rootShape(): Address;
  addShape(parent: Address, definition: number, repetition: number, isSkipped: boolean): Address;
  nameShape(shape: Address, name: Address, size: number): void;
  setType(shape: Address, type: number, width: number): void;
  holdPerSource(shape: Address): void;
  routeBy(shape: Address, how: number): void;
  widenToDouble(shape: Address): void;
  setLineageColumns(record: Address, line: Address, rescued: Address): void;
  voidRows(): void;

  setConstants(json: Address, size: number): number;
  addMended(json: Address, partition: Address, isItsPartition: boolean, record: number, line: number): number;

  addReader(id: number, isCounted: boolean): Address;
  setReader(reader: Address, shape: Address, flags: number, depth: number): void;
  setKinds(reader: Address, plain: number, kinds: number, enters: number): void;
  setDecimalPlaces(reader: Address, precision: number, scale: number): void;
  setProgram(reader: Address, steps: Address, size: number): void;
  setRuleLimits(reader: Address, above: number, below: number, multiple: number): void;
  setElement(list: Address, element: Address): void;
  addKey(parent: Address, text: Address, size: number, id: number, like: Address): Address;
  addUse(key: Address, reader: Address, isItsOwn: boolean): void;
  addNeed(list: Address, reader: Address, outcome: number, text: Address, size: number): Address;
  useNeeds(list: Address): void;
  countOf(reader: Address, kind: number): number;
  stepOf(element: Address, half: 0 | 1): number;

  setDialect(delimiter: number, quote: number, header: Address, size: number): void;
  addCell(key: Address, thousands: number): void;
  addNullText(text: Address, size: number): void;
  addLayout(id: number, encoding: number, meaning: number, places: number, size: number): Address;
  addMember(parent: Address, layout: Address, text: Address, size: number): void;
  setFolders(json: Address, size: number): void;
  setParentFields(json: Address, size: number): void;
  setRewrites(mask: number): void;
  setRowEnding(index: number, text: Address, size: number): void;
  setTopPaths(paths: number): void;

  setLimits(recordBytes: number, rowGroupBytes: number): void;
  setVerdicts(bits: Address, size: number): void;
  beginRun(record: number, line: number, mostRecords: number, isUnwanted: boolean): void;
  takeJson(top: Address, start: Address, framing: number, isLast: boolean): Address;
  takeWritten(top: Address, start: Address): void;
  takeCsv(top: Address, start: Address, flags: number): Address;
  takePacked(top: Address, start: Address, layout: Address): Address;
  recordsTaken(): number;
  recordsFiltered(): number;
  linesTaken(): number;
  runCutDigits(): number;
  reasonForLeaving(): number;
  oneLinersTaken(): number;
  endsInSplitLine(): number;
  startOfLastLine(): Address;

  addPartition(id: number): Address;
  lastPartition(): number;
  rowsIn(partition: Address): number;
  bytesIn(partition: Address): number;
  memoryOf(partition: Address): number;
  memoryOfAll(): number;
  encodeColumn(partition: Address, shape: Address, pageBytes: number): number;
  emptyPartition(partition: Address): void;
}

// In all of the host's functions, positions are in `Kernel.bytes` and hold only until the call returns. A text that
// one gives back goes through `Kernel.answer`.

/** What the kernel asks about the values of raw records. Readers and keys go by the ids that they were given. */
export interface ValueHost {
  /** For a cell that the kernel can't judge at a glance. */
  kindOfCell(start: Address, end: Address): number;
  meetsRules(reader: number, kind: number, start: Address, end: Address): boolean;
  /** The seconds east of UTC in a reader's zone, all through a day on its clocks. NaN if they may change. */
  offsetOfDay(reader: number, day: number): number;
  /** Walks one value, and gives it back mended. `origin` is the key that brought a column its value. */
  answer(reader: number, origin: number, start: Address, end: Address, isContent: number, isFirst: number): number;
  /** The record that the answers were about is taken. Returns whether it gives back a text for `_rescued`. */
  keepAnswers(line: number, isRow: number): boolean;
}

/** What the kernel asks of the file's reader. */
export interface FormatHost {
  /** Gives back the plain JSON of an object that may be one of MongoDB's wrappers. */
  spellWrapper(start: Address, end: Address): boolean;
  /** Gives back the JSON of a packed value, and returns its end. Zero if its record is to be read alone. */
  spellPacked(layout: number, start: Address): Address;
  /** What is left of some paths of `json_in` below a key. */
  stepInto(paths: number, keyStart: Address, keyEnd: Address): number;
}

/** What the kernel tells of the rows that it writes. */
export interface PageHost {
  /** The partition's open row group, which has `rows` so far, is about to get its first of the current source. */
  sourceEnters(partition: number, rows: number): void;
  takePage(kind: number, entries: number, start: Address, end: Address): void;
  takeBounds(least: Address, leastEnd: Address, greatest: Address, greatestEnd: Address): void;
  /** In place of the bounds, for a column that has a NaN. */
  takeNans(count: number): void;
}
