import { isUtf8 } from "node:buffer";
import { JsonText, PADDING, TOO_DEEP } from "./json/text";
import { type Form, NO_REWRITES } from "./offer";
import { Output } from "./output";
import { type RecordLimits, type RecordSink, type Rescue, tooDeepMessage, tooLongMessage } from "./sink";

const WRITTEN: Form = { name: "written" };

/** Where a reader of another format writes one record as JSON. Binary is written as `b"base64"`, and a timestamp may be as `d"ISO 8601"`. */
export class RecordWriter extends Output {
  private readonly json: JsonText;

  constructor(
    private readonly sink: RecordSink,
    private readonly limits: RecordLimits,
  ) {
    super(2 ** 14);
    this.json = new JsonText(limits.maxDepth, true);
  }

  /** Hands what was written to the sink. `source` from `start` to `end` is the record as a dead letter shows it. */
  send(line: number | null, source: Buffer, start: number, end: number, rescues?: Rescue[]): void {
    const { json, sink } = this;
    json.use(this.reserve(PADDING), this.length);
    const stretch = { bytes: json.bytes, position: 0, validUntil: this.length, passed: 0 };
    if (!rescues?.length && sink.take?.({ stretch, line, form: WRITTEN }, NO_REWRITES).records) return;
    if (sink.scan(json, 0) >= 0) return sink.accept(line, source, start, end, rescues);
    if (json.failure !== TOO_DEEP) throw new Error(`a record was transcoded wrongly (${json.failure})`);
    sink.reject(line, "limit", tooDeepMessage(this.limits), source.subarray(start, end));
  }

  /** For a binary format, whose dead letters show the JSON itself and have no line. */
  sendAlone(): void {
    const { sink, limits } = this;
    const json = this.written();
    if (json.length > limits.maxBytes) sink.reject(null, "limit", tooLongMessage(limits), json);
    else if (json[0] !== 0x7b) sink.reject(null, "malformed", "The record is a single value, with no fields.", json);
    else if (!isUtf8(json)) sink.reject(null, "malformed", "A string is not valid UTF-8.", json);
    else this.send(null, json, 0, json.length);
  }
}
