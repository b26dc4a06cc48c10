// Hands a reader's offers to the kernel.
import type { Form, Offer, PackedForm, PlainDialect, Rewrites, Stretch, Taken } from "../../../formats/offer";
import { FINER_DIGITS } from "../../../schema/time";
import * as Code from "../../kernel/codes";
import type { Address, FormatHost } from "../../kernel/exports";
import type { Kernel } from "../../kernel/kernel";
import type { Rows } from "../rows";
import type { RawAnswers } from "./answers";
import { RawLayouts } from "./layouts";
import type { RawReaders } from "./readers";
import { RawRewrites } from "./rewrites";

/** Where the kernel takes next to nothing, it is offered one record in this many. */
const LONGEST_PAUSE = 32;
const MOST_IN_A_RUN = 2 ** 30;
const FRAMINGS = {
  lines: Code.IN_LINES,
  sequence: Code.IN_SEQUENCE,
  splitLine: Code.IN_SPLIT_LINE,
  array: Code.IN_ARRAY,
};

export interface Run {
  /** The number of its first record. */
  record: number;
  mostRecords: number;
  /** Its records are only to be passed over. */
  isUnwanted: boolean;
}

export interface RunResult extends Taken {
  /** Those of the records that gave no row. */
  filtered: number;
}

const NOTHING: RunResult = { records: 0, lines: 0, filtered: 0 };

/** One serves a whole scan. */
export class RawRuns implements FormatHost {
  /** Why the kernel last left a record of this file. Undefined if it has been offered none. */
  reason: number | undefined;
  private readonly kernel: Kernel;
  private readonly rewrites: RawRewrites;
  private readonly layouts: RawLayouts;
  private readers!: RawReaders;
  /** The stretch of the stream that the kernel has a copy of. */
  private copy = { address: 0 as Address, from: 0, to: 0 };
  private dialect?: PlainDialect;
  private packed?: { form: PackedForm; base: Address };
  private misses = 0;
  private pause = 0;

  constructor(
    private readonly rows: Rows,
    recordBytes: number,
  ) {
    this.kernel = rows.kernel;
    this.kernel.format = this;
    this.kernel.call.setLimits(recordBytes, rows.rowGroupBytes);
    this.rewrites = new RawRewrites(this.kernel);
    this.layouts = new RawLayouts(this.kernel);
  }

  /** Before the first offer of a file, and whenever its readers change. */
  begin(readers: RawReaders, answers: RawAnswers): void {
    this.readers = readers;
    this.kernel.values = answers;
    this.kernel.call.useNeeds(readers.needs);
    this.copy = { address: 0, from: 0, to: 0 };
    this.dialect = this.reason = undefined;
    this.misses = this.pause = 0;
  }

  take({ stretch, line, form }: Offer, rewrites: Rewrites, { record, mostRecords, isUnwanted }: Run): RunResult {
    if (stretch.validUntil <= stretch.position || mostRecords <= 0 || this.pause-- > 0) return NOTHING;
    if (form.name === "csv" && !this.useDialect(form.dialect)) return this.miss(Code.LEFT_NEW_FIELD);
    const { call } = this.kernel;
    this.rewrites.use(rewrites);
    const most = Math.min(mostRecords, form.name === "packed" ? form.records : MOST_IN_A_RUN);
    call.beginRun(record, line ?? Code.NO_LINE, most, isUnwanted);
    const base =
      form.name === "written" ? this.kernel.putStart(stretch.bytes, stretch.validUntil) : this.baseOf(stretch);
    const end = this.read(form, base, base + stretch.position);
    const [records, reason] = [call.recordsTaken(), call.reasonForLeaving()];
    const isCut = reason === Code.LEFT_CUT;
    if (records === 0) return isCut ? { ...NOTHING, isCut } : this.miss(reason);
    this.misses = 0;
    stretch.position = end - base;
    if (call.runCutDigits()) (this.kernel.values as RawAnswers).accounts.warn(FINER_DIGITS);
    const result: RunResult = { records, lines: call.linesTaken(), filtered: call.recordsFiltered(), isCut };
    if (form.name === "json" && form.framing !== "lines") {
      const lineStart = call.startOfLastLine();
      const lastLineStart = lineStart === 0 ? undefined : lineStart - base;
      result.framing = {
        oneLiners: call.oneLinersTaken(),
        endsInSplitLine: call.endsInSplitLine() !== 0,
        lastLineStart,
      };
    }
    this.rows.boundMemory();
    return result;
  }

  spellWrapper(start: Address, end: Address): boolean {
    return this.rewrites.spellWrapper(start, end);
  }

  stepInto(paths: number, keyStart: Address, keyEnd: Address): number {
    return this.rewrites.stepInto(paths, keyStart, keyEnd);
  }

  spellPacked(layout: number, start: Address): Address {
    const { form, base } = this.packed!;
    const spelt = form.spell(this.layouts.layouts[layout]!, start - base);
    (this.kernel.values as RawAnswers).count++;
    if (spelt) this.kernel.answer(spelt.json);
    return spelt ? base + spelt.end : 0;
  }

  /** Returns the end of what the kernel took. */
  private read(form: Form, base: Address, start: Address): Address {
    const { call } = this.kernel;
    const { top } = this.readers;
    switch (form.name) {
      case "json":
        return call.takeJson(top, start, FRAMINGS[form.framing], form.isLast);
      case "csv": {
        const { backslashes, isPadded, takesShortRows } = form.dialect;
        const flags = (backslashes ? Code.HAS_BACKSLASHES : 0) | (isPadded ? Code.IS_PADDED : 0);
        return call.takeCsv(top, start, flags | (takesShortRows ? Code.TAKES_SHORT_ROWS : 0));
      }
      case "packed":
        this.packed = { form, base };
        return call.takePacked(top, start, this.layouts.addressOf(form.layout));
      case "written":
        call.takeWritten(top, start);
        return start;
    }
  }

  private miss(reason: number): RunResult {
    this.reason = reason;
    this.pause = Math.min(this.misses++ >> 3, LONGEST_PAUSE);
    return NOTHING;
  }

  /** False if the kernel doesn't know all of a CSV file's keys yet. */
  private useDialect(dialect: PlainDialect): boolean {
    if (dialect === this.dialect) return true;
    const { kernel } = this;
    const keys = dialect.keys.flatMap((key) => this.readers.topKey(key) ?? []);
    if (keys.length < dialect.keys.length) return false;
    kernel.call.setDialect(dialect.delimiter, dialect.quote, ...kernel.put(dialect.header));
    keys.forEach((key, index) => kernel.call.addCell(key, dialect.thousands?.[index] ?? 0));
    for (const text of dialect.nullValues ?? []) kernel.call.addNullText(...kernel.put(text));
    this.dialect = dialect;
    return true;
  }

  /** The address that the stretch's first byte has, or would have, in the kernel's copy of it. */
  private baseOf({ bytes, passed, position, validUntil }: Stretch): Address {
    const { kernel } = this;
    if (this.copy.to !== passed + validUntil) {
      const address = kernel.call.roomForInput(validUntil - position);
      bytes.copy(kernel.bytes, address, position, validUntil);
      this.copy = { address, from: passed + position, to: passed + validUntil };
    }
    return this.copy.address + passed - this.copy.from;
  }
}
