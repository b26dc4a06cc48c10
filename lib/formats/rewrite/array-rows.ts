import { FileError } from "../../errors";
import { headerKeys } from "../csv/header";
import { CLOSE_ARRAY, COMMA, FAILED, type JsonText, OPEN_ARRAY } from "../json/text";
import { NOTHING_TAKEN, type Offer, type Taken } from "../offer";
import type { Output } from "../output";
import type { RecordLimits, RecordSink } from "../sink";
import { Rewriter } from "./rewriter";
import { RewrittenLines } from "./rewritten-lines";

/** Gives names to the elements of records that are arrays. Objects among them stay as they are. */
export class ArrayRows extends Rewriter {
  private prefixes?: Buffer[];
  private header?: string;
  private readonly lines: RewrittenLines;

  constructor(
    sink: RecordSink,
    limits: RecordLimits,
    private readonly names: string[] | undefined,
    private readonly headerLine: number | undefined,
  ) {
    super(sink, limits);
    this.lines = new RewrittenLines(sink, limits.maxBytes, (text, start, end, out) => {
      text.restart();
      // A CR between two values is a line break, which the object would lack.
      return !this.isHeader(text, start, end) && this.name(text, start, out) === end && text.lineBreaks === 0;
    });
    if (headerLine === undefined) this.begin(names!);
  }

  override take({ stretch, line, form }: Offer): Taken {
    const isLines = form.name === "json" && form.framing === "lines";
    return this.prefixes && isLines ? this.lines.take(stretch, line!, form) : NOTHING_TAKEN;
  }

  protected rewritesFor(): undefined {
    return undefined;
  }

  override accept(line: number, source: Buffer, start: number, end: number): void {
    const { text, prefixes } = this;
    if (text.bytes[this.start] !== OPEN_ARRAY) return super.accept(line, source, start, end);
    if (!prefixes) return line < this.headerLine! ? undefined : this.takeHeader(line);
    this.out.length = 0;
    const raw = source.subarray(start, end);
    if (this.isHeader(text, this.start, this.end)) this.reject(line, "malformed", "The row repeats the header.", raw);
    else if (this.name(text, this.start, this.out) >= 0) this.out.send(line, source, start, end);
    else
      this.reject(
        line,
        "malformed",
        `The array has more elements than the ${prefixes.length} names. Check source.column_names.`,
        raw,
      );
  }

  protected rewrite(): void {
    this.out.copy(this.text.bytes, this.start, this.end);
  }

  /** Writes an array as an object, and returns its end. Negative if it is no array, or is too long. */
  private name(text: JsonText, start: number, out: Output): number {
    const { bytes } = text;
    if (bytes[start] !== OPEN_ARRAY) return FAILED;
    out.byte(0x7b);
    let at = text.space(start + 1);
    for (let index = 0; bytes[at] !== CLOSE_ARRAY; index++) {
      if (index === this.prefixes!.length || (index > 0 && bytes[at++] !== COMMA)) return FAILED;
      const valueStart = text.space(at);
      const valueEnd = text.skip(valueStart, 1);
      if (valueEnd < 0) return FAILED;
      out.append(this.prefixes![index]!);
      out.copy(bytes, valueStart, valueEnd);
      at = text.space(valueEnd);
    }
    out.byte(0x7d);
    return at + 1;
  }

  private isHeader({ bytes }: JsonText, start: number, end: number): boolean {
    return end - start === this.header?.length && bytes.toString("latin1", start, end) === this.header;
  }

  private takeHeader(line: number): void {
    const { text } = this;
    const names: string[] = [];
    text.elements(this.start, (start, end) =>
      names.push(text.bytes[start] === 0x6e ? "" : text.textOf(text.kind, start, end)),
    );
    if (line !== this.headerLine)
      throw new FileError(`Line ${this.headerLine} holds no array of names. Check source.header_line.`);
    this.header = text.bytes.toString("latin1", this.start, this.end);
    this.begin(this.names ?? names);
  }

  private begin(names: string[]): void {
    this.prefixes = headerKeys(names).map((key, index) =>
      Buffer.from(`${index > 0 ? "," : ""}${JSON.stringify(key)}:`),
    );
  }
}
