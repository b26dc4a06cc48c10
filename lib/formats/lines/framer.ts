import { PlainRows } from "../csv/plain-rows";
import { countLineBreaks } from "../json/damage";
import { JsonText, PADDING } from "../json/text";
import { JsonWindow } from "../json/window";
import { type Form, NO_REWRITES, type PlainDialect } from "../offer";
import { Output } from "../output";
import { RecordWriter } from "../record-writer";
import { type RecordLimits, type RecordSink, tooLongMessage } from "../sink";
import { type Cell, type Columns, Fault, type LineSyntax, nextLine, type RecordEnds, SEPARATOR } from "./syntax";

const LINE_ENDS: RecordEnds = {
  find(bytes, from, end) {
    for (let at = from; at < end; at++) if (bytes[at]! <= 0x0d && (bytes[at] === 0x0a || bytes[at] === 0x0d)) return at;
    return -1;
  },
  reset() {},
};

interface Layout {
  columns: Columns;
  /** For each column, what comes before its value. */
  prefixes: string[];
  dialect?: PlainDialect;
  plainRows?: PlainRows;
}

function layoutOf(columns: Columns): Layout {
  const { keys, asJson } = columns;
  const prefixes = keys.map((key) => `${JSON.stringify(key)}:`);
  if (asJson) return { columns, prefixes };
  const dialect = { keys, delimiter: SEPARATOR.charCodeAt(0), quote: 0, header: Buffer.alloc(0) };
  const syntax = { delimiter: SEPARATOR, quote: "", backslashes: false, isPadded: false };
  const joined = prefixes.map((prefix, index) => Buffer.from((index === 0 ? "{" : ",") + prefix));
  return { columns, prefixes, dialect, plainRows: new PlainRows(syntax, joined) };
}

/**
 * Cuts UTF-8 into the records of a line format. Ordinary lines are rewritten, many at a time, as rows that the kernel
 * reads as it does CSV. Any other line is read alone, and sent on as JSON.
 */
export class LineFramer {
  private readonly window: JsonWindow;
  private readonly out: RecordWriter;
  private readonly ends: RecordEnds;
  private readonly rows = new Output(2 ** 16);
  private readonly rowText = new JsonText(0);
  /** The bytes of all earlier runs, by which the sink tells one run from the next. */
  private rowsPassed = 0;
  private layout?: Layout;
  private line = 1;
  /** A record that is too long to hold is being passed over. */
  private isOverlong = false;

  constructor(
    private readonly sink: RecordSink,
    private readonly limits: RecordLimits,
    private readonly syntax: LineSyntax,
  ) {
    this.window = new JsonWindow(limits);
    this.out = new RecordWriter(sink, limits);
    this.ends = syntax.ends ?? LINE_ENDS;
  }

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer): void {
    if (this.window.append(chunk)) this.drain();
  }

  finish(): void {
    this.window.seal();
    this.drain();
    if (this.isOverlong) this.sink.ended?.(this.window.passed + this.window.end);
    this.window.release();
  }

  private drain(): void {
    const { window } = this;
    while (window.position < window.end) {
      window.passInvalid();
      if (!this.isOverlong) this.sendRun();
      if (window.position < window.end && !this.sendOne()) return window.awaitMore();
    }
  }

  private currentLayout(): Layout | undefined {
    const { columns } = this.syntax;
    if (columns && columns !== this.layout?.columns) {
      this.layout = layoutOf(columns);
      this.sink.describe(columns.traits);
    }
    return this.layout;
  }

  private sendRun(): void {
    const { window, rows, sink } = this;
    const ends: number[] = [];
    rows.length = 0;
    this.syntax.copyRun(window, { rows, ends });
    if (ends.length === 0) return;
    const { dialect, plainRows } = this.currentLayout()!;
    const bytes = rows.reserve(PADDING);
    this.rowText.use(bytes, rows.length);
    const run = {
      bytes,
      text: this.rowText,
      position: 0,
      end: rows.length,
      validUntil: rows.length,
      passed: this.rowsPassed,
    };
    this.rowsPassed += rows.length;
    const form: Form = dialect
      ? { name: "csv", dialect }
      : { name: "json", framing: "lines", isLast: false, text: run.text };
    for (let index = 0; index < ends.length;) {
      // The kernel would measure a row, and the limit is on its line.
      const mayBeTaken = window.end <= this.limits.maxBytes || this.areShort(ends);
      let taken = mayBeTaken ? (sink.take?.({ stretch: run, line: this.line, form }, NO_REWRITES).records ?? 0) : 0;
      if (taken === 0) {
        const [start, end] = [window.position, ends[index]!];
        const isPlain =
          end - start <= this.limits.maxBytes && (plainRows?.copy(run, run.position, this.out) ?? -1) >= 0;
        if (isPlain) this.out.send(this.line, window.bytes, start, end);
        else this.record(start, end);
        sink.ended?.(window.passed + end);
        run.position = isPlain ? plainRows!.next : bytes.indexOf(0x0a, run.position) + 1;
        taken = 1;
      }
      index += taken;
      this.line += taken;
      window.position = nextLine(window.bytes, ends[index - 1]!);
    }
  }

  private areShort(ends: number[]): boolean {
    return ends.at(-1)! - this.window.position <= this.limits.maxBytes;
  }

  /** Returns false if the record goes on in the next chunk. */
  private sendOne(): boolean {
    const { window, ends, sink } = this;
    const { bytes, position: start, isLast } = window;
    // A last CR may be half of a CRLF.
    const limit = !isLast && bytes[window.end - 1] === 0x0d ? window.end - 1 : window.end;
    if (!this.isOverlong) ends.reset();
    const found = ends.find(bytes, start, limit);
    const isCut = found < 0 && !isLast;
    if (isCut && !this.isOverlong && limit - start <= this.limits.maxBytes) return false;
    const end = found < 0 ? limit : found;
    if (!this.isOverlong) this.record(start, end);
    this.isOverlong = isCut;
    if (!isCut) sink.ended?.(window.passed + end);
    this.line += (ends === LINE_ENDS ? 0 : countLineBreaks(bytes, start, end)) + (isCut ? 0 : 1);
    window.position = found < 0 ? end : nextLine(bytes, end);
    return !isCut;
  }

  private record(start: number, end: number): void {
    const { window, line, limits } = this;
    const raw = window.bytes.subarray(start, end);
    const cells =
      raw.length > limits.maxBytes ? new Fault(tooLongMessage(limits), "limit") : this.syntax.cells(raw, line);
    if (cells === undefined) return;
    if (cells instanceof Fault) return this.sink.reject(line, cells.reason, cells.message, raw);
    this.out.length = 0;
    this.out.text(objectOf(this.currentLayout()!, cells));
    this.out.send(line, window.bytes, start, end);
  }
}

/** A cell beyond the columns holds members, which become the record's own. */
function objectOf({ prefixes }: Layout, cells: Cell[]): string {
  let members = "";
  cells.forEach((cell, index) => {
    if (cell === undefined) return;
    const value = cell !== null && typeof cell === "object" ? cell.json : JSON.stringify(cell);
    members += `${members && ","}${prefixes[index] ?? ""}${value}`;
  });
  return `{${members}}`;
}
