// Runs the kernel, whose source is in assembly/.
import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import * as Code from "./codes";
import type { Address, Exports, FormatHost, PageHost, ValueHost } from "./exports";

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

/** The kernel's memory can't hold what one record needs. The kernel is unusable afterwards. */
export class KernelFull extends Error {}

/** The kernel was about to go wrong, which no input should be able to cause. */
class KernelFault extends Error {}

const MISTAKES: Record<number, string> = {
  [Code.ZERO_DELIMITER]: "its delimiter is a zero byte",
  [Code.LEVELS_TOO_DEEP]: "a column is nested deeper than its levels can count",
  [Code.KIND_IN_WRONG_COLUMN]: "a reader would put a value in a column of another type",
  [Code.NO_ROOM_FOR_CELLS]: "it has no room for a quoted cell",
};
/** Pages cost nothing until they are used, but each time that the memory grows, the engine collects its garbage. */
const FIRST_PAGES = 2 ** 11;
const MOST_BYTES_KEPT = 2 ** 29;

let compiled: { module: object; powers: Buffer } | undefined;
// Kept from one kernel to the next, because the system charges for each page of fresh memory.
let spare: Memory | undefined;

function leadingBitsOfPowers(): Buffer {
  const table = Buffer.alloc((Code.LARGEST_POWER * 2 + 1) * 16);
  const one = 1n << BigInt(Code.LARGEST_POWER * 4 + 128);
  for (let power = 0, ten = 1n; power <= Code.LARGEST_POWER; power++, ten *= 10n) {
    for (const sign of [1, -1]) {
      const scaled = sign > 0 ? ten << 128n : one / ten;
      const hex = scaled.toString(16);
      const bits = hex.length * 4 + 28 - Math.clz32(parseInt(hex[0]!, 16));
      const leading = scaled >> BigInt(bits - 128);
      const at = (Code.LARGEST_POWER + sign * power) * 16;
      table.writeBigUInt64LE(BigInt.asUintN(64, leading), table.writeBigUInt64LE(leading >> 64n, at));
    }
  }
  return table;
}

function compileKernel(): { module: object; powers: Buffer } {
  if (compiled) return compiled;
  // Left to itself, the engine would start on a slow translation, and optimise it while the scan needs every core.
  setFlagsFromString("--no-liftoff --no-wasm-lazy-compilation --no-wasm-loop-unrolling");
  const module = new WebAssembly.Module(readFileSync(require.resolve("#kernel")));
  setFlagsFromString("--liftoff --wasm-lazy-compilation --wasm-loop-unrolling");
  return (compiled = { module, powers: leadingBitsOfPowers() });
}

function newMemory(): Memory {
  return new WebAssembly.Memory({ initial: FIRST_PAGES, maximum: Code.MOST_PAGES });
}

/** Does ahead what the first kernel would have to wait for. */
export function prepareKernel(): void {
  compileKernel();
  spare ??= newMemory();
}

/** Whether the kernel stopped because of a mistake in it, or in what it was told. */
export function isKernelFault(error: unknown): error is Error {
  return error instanceof WebAssembly.RuntimeError || error instanceof KernelFault;
}

export class Kernel {
  readonly call: Exports;
  /** Who answers for the raw records that are being read. */
  values!: ValueHost;
  format!: FormatHost;
  private readonly memory = spare ?? newMemory();
  private view = Buffer.alloc(0);

  constructor(pages: PageHost) {
    spare = undefined;
    const { module, powers } = compileKernel();
    const asked: ValueHost & FormatHost = {
      kindOfCell: (start, end) => this.values.kindOfCell(start, end),
      meetsRules: (reader, kind, start, end) => this.values.meetsRules(reader, kind, start, end),
      offsetOfDay: (reader, day) => this.values.offsetOfDay(reader, day),
      answer: (reader, origin, start, end, isContent, isFirst) =>
        this.values.answer(reader, origin, start, end, isContent, isFirst),
      keepAnswers: (line, isRow) => this.values.keepAnswers(line, isRow),
      spellWrapper: (start, end) => this.format.spellWrapper(start, end),
      spellPacked: (layout, start) => this.format.spellPacked(layout, start),
      stepInto: (paths, start, end) => this.format.stepInto(paths, start, end),
    };
    const fail = (error: Error): never => {
      throw error;
    };
    const own = {
      parseDouble: (start: Address, end: Address): number => Number(this.bytes.toString("latin1", start, end)),
      refuseSetup: (mistake: number) => fail(new KernelFault(`it was set up wrongly: ${MISTAKES[mistake]}`)),
      runOutOfMemory: () => fail(new KernelFull()),
    };
    // Only the build with assertions calls this.
    const abort = (message: Address): never => fail(new KernelFault(this.messageAt(message)));
    this.call = new WebAssembly.Instance(module, {
      env: { memory: this.memory, abort },
      host: { ...pages, ...asked, ...own },
    }).exports;
    powers.copy(this.bytes, this.call.tableOfPowers());
  }

  /** Its memory. Any call may make that grow, which empties the views of it. */
  get bytes(): Buffer {
    if (this.view.length === 0) this.view = Buffer.from(this.memory.buffer);
    return this.view;
  }

  /** Copies text in, and returns where it is and its size. It stays until the next is put. */
  put(text: Buffer | string): [Address, number] {
    const bytes = typeof text === "string" ? Buffer.from(text) : text;
    return [this.putStart(bytes, bytes.length), bytes.length];
  }

  /** The same for the first bytes of a buffer. */
  putStart(text: Buffer, size: number): Address {
    const start = this.call.roomForText(size);
    text.copy(this.bytes, start, 0, size);
    return start;
  }

  /** Copies in a text that the kernel has asked for. */
  answer(text: Buffer, start = 0, end = text.length): void {
    const address = this.call.roomForAnswer(end - start);
    text.copy(this.bytes, address, start, end);
  }

  close(): void {
    if (this.bytes.length <= MOST_BYTES_KEPT) spare = this.memory;
  }

  /** AssemblyScript's strings are UTF-16, after their size. */
  private messageAt(address: Address): string {
    return this.bytes.toString("utf16le", address, address + this.bytes.readUInt32LE(address - 4));
  }
}
