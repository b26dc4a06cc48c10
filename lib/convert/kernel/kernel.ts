// Runs the kernel, whose source is in assembly/. Its objects reach JavaScript as addresses, and its booleans as 0 or 1.
import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { LARGEST_POWER } from "./codes";

export type Address = number;

export interface Exports {
  roomForLines(size: number): Address;
  roomForText(size: number): Address;
  tableOfPowers(): Address;

  rootShape(): Address;
  addShape(parent: Address, definition: number, repetition: number): Address;
  nameShape(shape: Address, name: Address, size: number): void;
  setType(shape: Address, type: number, width: number, routing: number): void;
  widenToDouble(shape: Address): void;
  setPositionColumns(record: Address, line: Address): void;

  setConstants(json: Address, size: number): number;
  addMended(json: Address, partition: Address, isItsPartition: boolean, record: number, line: number): number;

  addReader(isCounted: boolean): Address;
  setReader(reader: Address, shape: Address, kinds: number, flags: number, depth: number, ruledColumn: number): void;
  setElement(list: Address, element: Address): void;
  addKey(parent: Address, text: Address, size: number, reader: Address, second: Address, like: Address): Address;
  countOf(reader: Address, kind: number): number;
  setDialect(delimiter: number, hasQuotes: boolean, decimalComma: boolean, header: Address, size: number): void;
  addCell(key: Address): void;
  setLimits(neededColumns: number, recordBytes: number, rowGroupBytes: number): void;
  beginRun(record: number, line: number, mostRecords: number): void;
  takeJsonLines(root: Address, start: Address): Address;
  takeCsvRows(start: Address): Address;
  recordsTaken(): number;
  linesTaken(): number;

  addPartition(id: number): Address;
  lastPartition(): number;
  rowsIn(partition: Address): number;
  bytesIn(partition: Address): number;
  memoryOf(partition: Address): number;
  memoryOfAll(): number;
  encodeColumn(partition: Address, shape: Address, pageBytes: number): number;
  emptyPartition(partition: Address): void;
}

/** What the kernel calls. Positions are in `Kernel.bytes`, and hold only until the call returns. */
export interface Host {
  /** For a cell that the kernel can't judge at a glance. */
  kindOfCell(start: Address, end: Address): number;
  meetsRules(column: number, kind: number, start: Address, end: Address): boolean;
  /** The partition's open row group, which has `rows` so far, is about to get its first of the current source. */
  sourceEnters(partition: number, rows: number): void;
  takePage(kind: number, entries: number, start: Address, end: Address): void;
  takeBounds(least: Address, leastEnd: Address, greatest: Address, greatestEnd: Address): void;
  /** In place of the bounds, for a column that has a NaN. */
  takeNans(count: number): void;
}

interface Memory {
  buffer: ArrayBuffer;
}

// Node's types leave this global to the browser's library.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number }) => Memory;
  Instance: new (module: object, imports: object) => { exports: Exports };
  RuntimeError: ErrorConstructor;
};

const PAGE_BYTES = 2 ** 16;
/** Addresses past this would reach JavaScript as negative numbers. */
const MOST_BYTES = 2 ** 31;
const MOST_BYTES_KEPT = 2 ** 29;

let compiled: { module: object; powers: Buffer } | undefined;
// Kept from one kernel to the next, because the system charges for each page of fresh memory.
let spare: Memory | undefined;

function leadingBitsOfPowers(): Buffer {
  const table = Buffer.alloc((LARGEST_POWER * 2 + 1) * 8);
  for (let index = 0; index <= LARGEST_POWER * 2; index++) {
    const scaled = ((10n ** BigInt(index)) << BigInt(LARGEST_POWER * 4 + 64)) / 10n ** BigInt(LARGEST_POWER);
    table.writeBigUInt64LE(scaled >> BigInt(scaled.toString(2).length - 64), index * 8);
  }
  return table;
}

export function compileKernel(): { module: object; powers: Buffer } {
  if (compiled) return compiled;
  // Left to itself, the engine would start on a slow translation, and optimise it while the scan needs every core.
  setFlagsFromString("--no-liftoff --no-wasm-lazy-compilation --no-wasm-loop-unrolling");
  const module = new WebAssembly.Module(readFileSync(require.resolve("#kernel")));
  setFlagsFromString("--liftoff --wasm-lazy-compilation --wasm-loop-unrolling");
  return (compiled = { module, powers: leadingBitsOfPowers() });
}

/** Whether the kernel stopped in the middle of its work, as it does when its memory is full. It is unusable then. */
export function isTrap(error: unknown): boolean {
  return error instanceof WebAssembly.RuntimeError;
}

export class Kernel {
  readonly call: Exports;
  private readonly memory = spare ?? new WebAssembly.Memory({ initial: 16, maximum: MOST_BYTES / PAGE_BYTES });
  private view = Buffer.alloc(0);

  constructor(host: Host) {
    spare = undefined;
    const { module, powers } = compileKernel();
    const parseDouble = (start: Address, end: Address): number => Number(this.bytes.toString("latin1", start, end));
    this.call = new WebAssembly.Instance(module, {
      env: { memory: this.memory },
      host: { ...host, parseDouble },
    }).exports;
    powers.copy(this.bytes, this.call.tableOfPowers());
  }

  /** Its memory. Any call may make that grow, which empties the views of it. */
  get bytes(): Buffer {
    if (this.view.length === 0) this.view = Buffer.from(this.memory.buffer);
    return this.view;
  }

  /** Copies text in. It stays until the next is put. */
  put(text: Buffer, size = text.length): Address {
    const start = this.call.roomForText(size);
    text.copy(this.bytes, start, 0, size);
    return start;
  }

  close(): void {
    if (this.bytes.length <= MOST_BYTES_KEPT) spare = this.memory;
  }
}
