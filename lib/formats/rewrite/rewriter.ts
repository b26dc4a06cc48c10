import { JsonText } from "../json/text";
import { type Form, NOTHING_TAKEN, type Offer, type Rewrites, type Taken } from "../offer";
import { RecordWriter } from "../record-writer";
import type { FileTraits, RecordLimits, RecordSink, Rescue } from "../sink";
import type { DataType } from "../../schema/types";

/** Stands between a reader and a sink, and changes each record on the way. Dead letters show the record as it was. */
export abstract class Rewriter implements RecordSink {
  protected readonly out: RecordWriter;
  /** The record that was scanned last. */
  protected text = new JsonText(0);
  protected start = 0;
  protected end = 0;
  /** Values that were taken out of it, to be kept in `_rescued`. */
  protected rescues: Rescue[] = [];
  private passedOn?: { given: Rewrites; own: Rewrites; both: Rewrites };

  constructor(
    protected readonly sink: RecordSink,
    limits: RecordLimits,
  ) {
    this.out = new RecordWriter(sink, limits);
  }

  /** Writes the record that was scanned last to `out`. */
  protected abstract rewrite(): void;

  /** What it would do to the records of an offer, for the sink to do in its place. Undefined if that can't be left to it. */
  protected abstract rewritesFor(form: Form): Rewrites | undefined;

  take(offer: Offer, given: Rewrites): Taken {
    const own = this.rewritesFor(offer.form);
    if (!own || !this.sink.take) return NOTHING_TAKEN;
    if (this.passedOn?.given !== given || this.passedOn.own !== own)
      this.passedOn = { given, own, both: { ...given, ...own } };
    return this.sink.take(offer, this.passedOn.both);
  }

  describe(traits: FileTraits): void {
    this.sink.describe(traits);
  }

  knownType(key: string): DataType | undefined {
    return this.sink.knownType?.(key);
  }

  scan(text: JsonText, start: number): number {
    this.text = text;
    this.start = start;
    this.rescues = [];
    return (this.end = text.skip(start, 0));
  }

  accept(line: number | null, source: Buffer, start: number, end: number, rescues?: Rescue[]): void {
    if (rescues) this.rescues.push(...rescues);
    this.out.length = 0;
    this.rewrite();
    this.out.send(line, source, start, end, this.rescues);
  }

  reject(line: number | null, reason: "malformed" | "limit", message: string, raw: Buffer): void {
    this.sink.reject(line, reason, message, raw);
  }

  ended(offset: number): void {
    this.sink.ended?.(offset);
  }

  warn(message: string): void {
    this.sink.warn(message);
  }

  protected rescue(steps: (string | number)[], value: string, cause: string): void {
    const path = steps.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
    this.rescues.push({ path, field: steps.filter((step) => typeof step === "string").join("."), value, cause });
  }
}
