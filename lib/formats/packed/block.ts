import { isUtf8 } from "node:buffer";
import { NO_REWRITES, type PackedForm } from "../offer";
import { Output } from "../output";
import { RecordWriter } from "../record-writer";
import type { RecordLimits, RecordSink } from "../sink";
import { damaged, EndOfBytes, PackedInput } from "./input";
import type { Layout } from "./layout";

/** Sends the records of one file to a sink, a block at a time. Those that it doesn't take as they are go as JSON. */
export class PackedBlocks {
  /** The records that the sink has had. */
  sent = 0;
  private readonly out: RecordWriter;
  private readonly value = new Output(2 ** 8);
  private passed = 0;

  constructor(
    private readonly sink: RecordSink,
    private readonly limits: RecordLimits,
    private readonly layout: Layout,
  ) {
    this.out = new RecordWriter(sink, limits);
  }

  /** Throws `FileError` unless the bytes are just so many records. */
  send(bytes: Buffer, records: number): void {
    const stretch = { bytes, position: 0, validUntil: bytes.length, passed: this.passed };
    const input = new PackedInput(bytes);
    const spell: PackedForm["spell"] = (layout, position) => this.spell(layout, input, position);
    const form: PackedForm = { name: "packed", layout: this.layout, records, spell };
    this.passed += bytes.length;
    while (form.records > 0) {
      const taken = this.sink.take?.({ stretch, line: null, form }, NO_REWRITES).records ?? 0;
      if (taken === 0) {
        input.position = stretch.position;
        this.sendOne(input);
        stretch.position = input.position;
      }
      form.records -= taken || 1;
      this.sent += taken || 1;
    }
    if (stretch.position < bytes.length) throw damaged("a block goes on after its last record");
  }

  private sendOne(input: PackedInput): void {
    const { out } = this;
    out.length = 0;
    try {
      this.layout.write(input, out);
    } catch (error) {
      if (error instanceof EndOfBytes) throw damaged("a block ends inside a record");
      throw error instanceof RangeError ? damaged("a record nests without end") : error;
    }
    out.sendAlone();
  }

  private spell(layout: Layout, input: PackedInput, position: number): ReturnType<PackedForm["spell"]> {
    const { value } = this;
    value.length = 0;
    input.position = position;
    try {
      layout.write(input, value);
    } catch {
      // Reading the record alone meets the same fault, and reports it.
      return undefined;
    }
    const json = value.written();
    return json.length <= this.limits.maxBytes && isUtf8(json) ? { json, end: input.position } : undefined;
  }
}
