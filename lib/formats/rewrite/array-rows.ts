import { FileError } from "../../errors";
import { headerKeys } from "../csv/header";
import { OPEN_ARRAY } from "../json/text";
import type { RecordLimits, RecordSink } from "../sink";
import { Rewriter } from "./rewriter";

/** Gives names to the elements of records that are arrays. Objects among them stay as they are. */
export class ArrayRows extends Rewriter {
  private prefixes?: Buffer[];
  private header?: string;
  private elements: number[] = [];

  constructor(
    sink: RecordSink,
    limits: RecordLimits,
    private readonly names: string[] | undefined,
    private readonly headerLine: number | undefined,
  ) {
    super(sink, limits);
    if (headerLine === undefined) this.begin(names!);
  }

  override accept(line: number, source: Buffer, start: number, end: number): void {
    const { text, prefixes } = this;
    if (text.bytes[this.start] !== OPEN_ARRAY) return super.accept(line, source, start, end);
    if (!prefixes) return line < this.headerLine! ? undefined : this.takeHeader(line);
    this.elements = [];
    text.elements(this.start, (valueStart, valueEnd) => this.elements.push(valueStart, valueEnd));
    const count = this.elements.length / 2;
    const raw = source.subarray(start, end);
    if (count > prefixes.length) {
      this.reject(
        line,
        "malformed",
        `The array has ${count} elements, but there are ${prefixes.length} names. Check source.column_names.`,
        raw,
      );
    } else if (raw.length === this.header?.length && raw.toString("latin1") === this.header) {
      this.reject(line, "malformed", "The row repeats the header.", raw);
    } else super.accept(line, source, start, end);
  }

  protected rewrite(): void {
    const { text, out, elements } = this;
    if (text.bytes[this.start] !== OPEN_ARRAY) return out.copy(text.bytes, this.start, this.end);
    out.byte(0x7b);
    for (let index = 0; index < elements.length; index += 2) {
      out.append(this.prefixes![index / 2]!);
      out.copy(text.bytes, elements[index]!, elements[index + 1]!);
    }
    out.byte(0x7d);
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
