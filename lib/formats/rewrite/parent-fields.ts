import { isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { Source } from "../../config/dataset";
import { foldKey } from "../../schema/names";
import { JsonText, OPEN_OBJECT, PADDING } from "../json/text";
import type { WrapperWatcher } from "../json/wrapper";
import type { Rewrites } from "../offer";
import { Output } from "../output";
import type { RecordLimits, RecordSink } from "../sink";
import { Rewriter } from "./rewriter";

/** A record that waits for the rest of its wrapper. */
interface Held {
  line: number | null;
  /** As it is in the file, a character for each byte. */
  raw: string;
  /** Of an array, the object that was made of it. */
  json?: string;
  fault?: ["malformed" | "limit", string];
}

const MOST_HELD_BYTES = 2 ** 22;
const BYTES_AROUND_A_RECORD = 100;
const BAD_PARENT = "A field in source.parent_fields is not valid UTF-8, or holds half of a surrogate pair.";

/**
 * Copies fields of a wrapper to each of its records. They may stand after the list, so records wait until all are
 * known or the wrapper ends: in memory, and beyond some megabytes on disk. They count as ending where the wait does,
 * so that those of a wrapper that was cut are loaded again once it is whole.
 */
export class ParentFields extends Rewriter implements WrapperWatcher {
  private readonly paths: string[][];
  private readonly recordsAt: string[];
  private values: (Buffer | undefined)[] = [];
  /** Of the present `values`, once an offer has needed it. */
  private rewrites?: Rewrites;
  private isWaiting = false;
  private isBroken = false;
  private held: Held[] = [];
  private heldBytes = 0;
  private readonly spilled: string[] = [];
  private readonly copy = new Output(2 ** 12);
  private readonly copyText: JsonText;

  constructor(
    sink: RecordSink,
    limits: RecordLimits,
    source: Source,
    private readonly scratch: string,
  ) {
    super(sink, limits);
    this.paths = source.parent_fields!;
    this.recordsAt = source.records_at!;
    this.copyText = new JsonText(limits.maxDepth);
  }

  opened(): void {
    this.values = this.paths.map(() => undefined);
    this.rewrites = undefined;
    this.isWaiting = true;
    this.isBroken = false;
  }

  /** A path starts at the wrapper's top, or at any object on the way to its list. */
  member(level: number, text: JsonText, keyStart: number, keyEnd: number, start: number, end: number): void {
    const here = [...this.recordsAt.slice(0, level), text.content(keyStart, keyEnd)].map(foldKey);
    this.paths.forEach((path, index) => {
      for (let from = 0; from <= level && !this.values[index]; from++) {
        const lead = here.slice(from);
        const isOnPath = lead.length <= path.length && lead.every((key, n) => key === foldKey(path[n]!));
        const value = isOnPath ? valueAt(text, start, end, path.slice(lead.length)) : undefined;
        if (!value) continue;
        this.rewrites = undefined;
        this.isBroken ||= text.hasLoneSurrogate || !isUtf8(value);
        this.values[index] = Buffer.concat([Buffer.from(`${JSON.stringify(path.join("_"))}:`), value]);
      }
    });
    if (this.held.length + this.spilled.length === 0 && this.values.every(Boolean)) this.isWaiting = false;
  }

  closed(offset: number): void {
    this.isWaiting = false;
    if (this.held.length + this.spilled.length > 0) {
      for (const path of this.spilled.splice(0)) {
        (deserialize(readFileSync(path)) as Held[]).forEach(this.release);
        rmSync(path);
      }
      this.held.splice(0).forEach(this.release);
      this.heldBytes = 0;
      this.ended(offset);
    }
    this.values = [];
    this.rewrites = undefined;
    this.isBroken = false;
  }

  protected rewritesFor(): Rewrites | undefined {
    if (this.isWaiting || this.isBroken) return undefined;
    const members = (): string => this.values.filter(Boolean).join(",");
    return (this.rewrites ??= this.values.some(Boolean) ? { parentFields: Buffer.from(`{${members()}}`) } : {});
  }

  override accept(line: number | null, source: Buffer, start: number, end: number): void {
    if (this.isWaiting) {
      const json = this.text.bytes === source ? undefined : this.text.bytes.toString("latin1", this.start, this.end);
      this.hold({ line, raw: source.toString("latin1", start, end), json });
    } else if (this.isBroken) this.reject(line, "malformed", BAD_PARENT, source.subarray(start, end));
    else super.accept(line, source, start, end);
  }

  override reject(line: number | null, reason: "malformed" | "limit", message: string, raw: Buffer): void {
    if (this.isWaiting) this.hold({ line, raw: raw.toString("latin1"), fault: [reason, message] });
    else super.reject(line, reason, message, raw);
  }

  protected rewrite(): void {
    const { text, out } = this;
    const values = this.values.filter((value) => value !== undefined);
    const first = text.space(this.start + 1);
    out.byte(OPEN_OBJECT);
    values.forEach((value, index) => {
      out.append(value);
      if (index < values.length - 1 || first < this.end - 1) out.byte(0x2c);
    });
    out.copy(text.bytes, first, this.end);
  }

  private hold(record: Held): void {
    this.held.push(record);
    this.heldBytes += record.raw.length + BYTES_AROUND_A_RECORD;
    if (this.heldBytes < MOST_HELD_BYTES) return;
    mkdirSync(this.scratch, { recursive: true });
    this.spilled.push(join(this.scratch, `${randomUUID()}.held`));
    writeFileSync(this.spilled.at(-1)!, serialize(this.held.splice(0)));
    this.heldBytes = 0;
  }

  private readonly release = ({ line, raw, json = raw, fault }: Held): void => {
    const source = Buffer.from(raw, "latin1");
    if (fault) return this.reject(line, ...fault, source);
    const { copy, copyText } = this;
    const bytes = copy.reserve(json.length + PADDING);
    copyText.use(bytes, bytes.write(json, "latin1"));
    this.scan(copyText, 0);
    this.accept(line, source, 0, source.length);
  };
}

function valueAt(text: JsonText, start: number, end: number, [key, ...rest]: string[]): Buffer | undefined {
  if (key === undefined) return text.bytes.subarray(start, end);
  let found: Buffer | undefined;
  if (text.bytes[start] !== OPEN_OBJECT) return undefined;
  text.members(start, (keyStart, keyEnd, valueStart, valueEnd) => {
    if (foldKey(text.content(keyStart, keyEnd)) === foldKey(key)) found = valueAt(text, valueStart, valueEnd, rest);
  });
  return found;
}
