import type { LineWindow, PlainDialect } from "../../formats/sink";
import type { Address } from "../kernel/kernel";
import type { RawReaders } from "./raw-readers";
import type { Rows } from "./rows";

/** Where the kernel takes next to nothing, as in pretty-printed JSON, it is offered one record in this many. */
const LONGEST_PAUSE = 32;
const MOST_IN_A_RUN = 2 ** 30;

export interface Run {
  /** The number of its first record, and its line. */
  record: number;
  line: number;
  mostRecords: number;
  dialect?: PlainDialect;
}

/** Offers the lines of one file to the kernel. */
export class RawRuns {
  /** The stretch of the stream that the kernel has a copy of. */
  private copy = { address: 0 as Address, from: 0, to: 0 };
  private hasDialect = false;
  private misses = 0;
  private pause = 0;

  constructor(
    private readonly rows: Rows,
    private readonly readers: RawReaders,
    private readonly recordBytes: number,
  ) {}

  /** Returns how many records the kernel took, and moves the window past them. */
  take(window: LineWindow, { record, line, mostRecords, dialect }: Run): number {
    const { rows, readers } = this;
    if (window.validUntil <= window.position || mostRecords <= 0 || this.pause-- > 0) return 0;
    if (dialect && !(this.hasDialect ||= readers.useDialect(dialect))) return this.miss();
    const { call } = rows.kernel;
    const start = this.addressOf(window);
    rows.judge = readers;
    call.setLimits(readers.neededColumns, this.recordBytes, rows.rowGroupBytes);
    call.beginRun(record, line, Math.min(mostRecords, MOST_IN_A_RUN));
    const end = dialect ? call.takeCsvRows(start) : call.takeJsonLines(readers.root, start);
    const taken = call.recordsTaken();
    if (taken === 0) return this.miss();
    this.misses = 0;
    window.position += end - start;
    rows.boundMemory();
    return taken;
  }

  private miss(): number {
    this.pause = Math.min(this.misses++ >> 3, LONGEST_PAUSE);
    return 0;
  }

  private addressOf({ bytes, passed, position, validUntil }: LineWindow): Address {
    const { kernel } = this.rows;
    if (this.copy.to !== passed + validUntil) {
      const address = kernel.call.roomForLines(validUntil - position);
      bytes.copy(kernel.bytes, address, position, validUntil);
      this.copy = { address, from: passed + position, to: passed + validUntil };
    }
    return this.copy.address + passed + position - this.copy.from;
  }
}
