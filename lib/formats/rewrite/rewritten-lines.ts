import type { JsonText } from "../json/text";
import { type JsonForm, NO_REWRITES, NOTHING_TAKEN, type Stretch, type Taken } from "../offer";
import { Output } from "../output";
import type { RecordSink } from "../sink";

/** Appends the object that a line stands for, which the sink has yet to check. False if the line has to be read alone. */
export type RewriteLine = (text: JsonText, start: number, end: number, out: Output) => boolean;

const LONGEST_PAUSE = 256;

/** Rewrites lines of JSON many at a time, so that the sink can take them all at once. */
export class RewrittenLines {
  private readonly rows = new Output(2 ** 12);
  private rowsPassed = 0;
  /** Where each line starts in the stream and in `rows`, and where the last one ends. */
  private starts: number[] = [];
  private offsets: number[] = [];
  private next = 0;
  private misses = 0;
  private pause = 0;

  constructor(
    private readonly sink: RecordSink,
    private readonly maxBytes: number,
    private readonly rewriteLine: RewriteLine,
  ) {}

  /** As `RecordSink.take`. */
  take(window: Stretch, line: number, form: JsonForm): Taken {
    const { sink, rows } = this;
    if (!sink.take || this.pause-- > 0) return NOTHING_TAKEN;
    const position = window.passed + window.position;
    while (this.starts[this.next]! < position) this.next++;
    if (this.starts[this.next] !== position || this.next === this.starts.length - 1)
      this.rewriteAhead(window, form.text);
    if (rows.length === 0) {
      // Looking for the end of a line may have meant going through the whole window.
      this.pause = Math.min(this.misses++, LONGEST_PAUSE);
      return NOTHING_TAKEN;
    }
    this.misses = 0;
    const stretch = {
      bytes: rows.bytes,
      passed: this.rowsPassed,
      position: this.offsets[this.next]!,
      validUntil: rows.length,
    };
    const taken = sink.take({ stretch, line, form }, NO_REWRITES);
    window.position = this.starts[(this.next += taken.records)]! - window.passed;
    return taken;
  }

  private rewriteAhead({ bytes, position, validUntil, passed }: Stretch, text: JsonText): void {
    const { rows } = this;
    const valid = bytes.subarray(0, validUntil);
    this.rowsPassed += rows.length;
    [this.starts, this.offsets, this.next, rows.length] = [[passed + position], [0], 0, 0];
    for (let start = position, feed; (feed = valid.indexOf(0x0a, start)) >= 0; start = feed + 1) {
      const end = bytes[feed - 1] === 0x0d ? feed - 1 : feed;
      if (end - start > this.maxBytes || !this.rewriteLine(text, start, end, rows)) break;
      rows.byte(0x0a);
      this.starts.push(passed + feed + 1);
      this.offsets.push(rows.length);
    }
    rows.length = this.offsets.at(-1)!;
  }
}
