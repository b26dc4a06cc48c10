import { JsonText, PADDING, TOO_DEEP } from "./json-text";
import { Output } from "./output";
import { type RecordLimits, type RecordSink, tooDeepMessage } from "./sink";

/** Where a reader of another format writes one record as JSON. Binary is written as `b"base64"`. */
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
  send(line: number | null, source: Buffer, start: number, end: number): void {
    const { json, sink } = this;
    json.use(this.reserve(PADDING), this.length);
    if (sink.scan(json, 0) >= 0) return sink.accept(line, source, start, end);
    if (json.failure !== TOO_DEEP) throw new Error(`a record was transcoded wrongly (${json.failure})`);
    sink.reject(line, "limit", tooDeepMessage(this.limits), source.subarray(start, end));
  }
}
