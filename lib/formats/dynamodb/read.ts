import type { Excerpt } from "../../redaction";
import { parseDecimal } from "../../schema/numbers";
import { CHANGE_KEYS } from "../../config/dynamodb-keys";
import { JsonFramer } from "../json/framer";
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  FAILED,
  type JsonText,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
} from "../json/text";
import { NOTHING_TAKEN, type Offer, type Rewrites, type Taken } from "../offer";
import { RecordWriter } from "../record-writer";
import type { FileTraits, RecordLimits, RecordSink } from "../sink";

const JSON_NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const DELETED_KEY = JSON.stringify(CHANGE_KEYS.deleted);
const KEYS_ONLY = Buffer.from(`${JSON.stringify(CHANGE_KEYS.keysOnly)}:true,`);
const TIME_KEY = JSON.stringify(CHANGE_KEYS.time);
/** Of the images on a line, the last one here is the row. The first two stand alone only in a deletion. */
const IMAGES = ["Keys", "OldImage", "NewImage", "Item"];
const FIRST_LIVE_IMAGE = IMAGES.indexOf("NewImage");
const NO_ITEM = "it has no Item, NewImage or Keys. If the file is plain JSON, set source.format to json";

function upToTime(isDeleted: boolean): string {
  return `${DELETED_KEY}:${isDeleted},${TIME_KEY}:`;
}

function endOfRow(isDeleted: boolean, time: string | undefined): Buffer {
  return Buffer.from(`${upToTime(isDeleted)}${JSON.stringify(time ?? null)}}`);
}

/** The time in an incremental line's `Metadata`, which has been seen both bare and with a type. */
function writeTime(metadata: string): string | undefined {
  const digits = /"WriteTimestampMicros":(?:\{"N":)?"?(\d{1,17})["},]/.exec(metadata)?.[1]?.padStart(4, "0");
  return digits && new Date(Number(digits.slice(0, -3))).toISOString().replace("Z", `${digits.slice(-3)}Z`);
}

/** Stands between the JSON framer and the sink, and takes the type tags out of each item. */
class ItemSink implements RecordSink {
  private readonly out: RecordWriter;
  private readonly endOfItem: Buffer;
  private readonly rewrites: Rewrites;
  private text!: JsonText;
  /** Why the line that was scanned last is no item, although it is JSON. */
  private problem: string | undefined;

  constructor(
    private readonly sink: RecordSink,
    limits: RecordLimits,
    exportTime: string | undefined,
    private readonly excerpt: Excerpt,
  ) {
    this.out = new RecordWriter(sink, limits);
    this.endOfItem = endOfRow(false, exportTime);
    this.rewrites = { dynamodb: [this.endOfItem, Buffer.from(upToTime(false)), Buffer.from(upToTime(true))] };
  }

  take(offer: Offer): Taken {
    return this.sink.take?.(offer, this.rewrites) ?? NOTHING_TAKEN;
  }

  describe(traits: FileTraits): void {
    this.sink.describe(traits);
  }

  warn(message: string): void {
    this.sink.warn(message);
  }

  reject(line: number | null, reason: "malformed" | "limit", message: string, raw: Buffer): void {
    this.sink.reject(line, reason, message, raw);
  }

  scan(text: JsonText, start: number): number {
    this.text = text;
    this.problem = undefined;
    const end = this.line(start);
    if (end >= 0) return end;
    // The lexer has the last word on whether this is JSON at all, and on where it ends.
    this.problem ??= 'an attribute is not a type with its value, such as {"S":"text"}';
    text.restart();
    return text.skip(start, 0);
  }

  accept(line: number | null, source: Buffer, start: number, end: number): void {
    if (this.problem === undefined) return this.out.send(line, source, start, end);
    this.reject(line, "malformed", `The record is not DynamoDB JSON: ${this.problem}.`, source.subarray(start, end));
  }

  private refuse(problem: string): number {
    this.problem = problem;
    return FAILED;
  }

  private line(start: number): number {
    const { text, out } = this;
    let best = -1;
    let time: string | undefined;
    let at = start;
    do {
      const keyStart = text.space(at + 1);
      const keyEnd = text.key(keyStart);
      if (keyEnd < 0 || (at = text.colon(keyEnd)) < 0) return this.refuse(NO_ITEM);
      const key = text.content(keyStart, keyEnd);
      const image = IMAGES.indexOf(key);
      const valueStart = at;
      if (image > best) {
        best = image;
        out.length = 0;
        at = this.map(at, 1);
      } else if (image >= 0 || key === "Metadata") at = text.skip(at, 1);
      else return this.refuse(best < 0 ? NO_ITEM : `it has ${JSON.stringify(key)} beside its item`);
      if (at < 0) return at;
      if (key === "Metadata") time = writeTime(text.compact(valueStart, at));
    } while (text.bytes[(at = text.space(at))] === COMMA);
    if (best < 0) return this.refuse(NO_ITEM);
    const isChange = IMAGES[best] !== "Item";
    if (isChange && !time) return this.refuse("the change has no Metadata.WriteTimestampMicros");
    if (--out.length > 1) out.byte(COMMA);
    if (IMAGES[best] === "Keys") out.append(KEYS_ONLY);
    out.append(isChange ? endOfRow(best < FIRST_LIVE_IMAGE, time) : this.endOfItem);
    return text.close(at, CLOSE_OBJECT);
  }

  private map(start: number, depth: number): number {
    const { text, out } = this;
    const { bytes } = text;
    if (bytes[start] !== OPEN_OBJECT || depth >= text.maxDepth) return FAILED;
    out.byte(OPEN_OBJECT);
    let at = text.space(start + 1);
    if (bytes[at] !== CLOSE_OBJECT) {
      for (;;) {
        const keyEnd = text.key(at);
        if (keyEnd < 0) return keyEnd;
        out.copy(bytes, at, keyEnd);
        out.byte(COLON);
        if ((at = text.colon(keyEnd)) < 0 || (at = this.attribute(at, depth + 1)) < 0) return at;
        if (bytes[(at = text.space(at))] !== COMMA) break;
        out.byte(COMMA);
        at = text.space(at + 1);
      }
    }
    out.byte(CLOSE_OBJECT);
    return text.close(at, CLOSE_OBJECT);
  }

  /** A set of the type `tag`, or without one a list of attributes. */
  private list(start: number, depth: number, tag?: string): number {
    const { text, out } = this;
    if (text.bytes[start] !== OPEN_ARRAY || depth >= text.maxDepth) return FAILED;
    out.byte(OPEN_ARRAY);
    let at = text.space(start + 1);
    if (text.bytes[at] !== CLOSE_ARRAY) {
      for (;;) {
        if ((at = tag ? this.value(tag, at, depth + 1) : this.attribute(at, depth + 1)) < 0) return at;
        if (text.bytes[(at = text.space(at))] !== COMMA) break;
        out.byte(COMMA);
        at = text.space(at + 1);
      }
    }
    out.byte(CLOSE_ARRAY);
    return text.close(at, CLOSE_ARRAY);
  }

  private attribute(start: number, depth: number): number {
    const { text } = this;
    if (text.bytes[start] !== OPEN_OBJECT) return FAILED;
    const tagStart = text.space(start + 1);
    const tagEnd = text.key(tagStart);
    let at = tagEnd < 0 ? tagEnd : text.colon(tagEnd);
    if (at < 0) return at;
    const tag =
      tagEnd - tagStart === 3 ? String.fromCharCode(text.bytes[tagStart + 1]!) : text.content(tagStart, tagEnd);
    at = this.value(tag, at, depth + 1);
    return at < 0 ? at : text.close(text.space(at), CLOSE_OBJECT);
  }

  private value(tag: string, start: number, depth: number): number {
    const { text, out } = this;
    switch (tag) {
      case "S":
      case "N":
      case "B": {
        const end = text.bytes[start] === QUOTE ? text.string(start) : FAILED;
        if (end < 0) return end;
        if (tag !== "S") return tag === "N" ? this.number(start, end) : this.binary(start, end);
        out.copy(text.bytes, start, end);
        return end;
      }
      case "M":
        return this.map(start, depth);
      case "L":
        return this.list(start, depth);
      case "SS":
      case "NS":
      case "BS":
        return this.list(start, depth, tag[0]);
      case "BOOL":
      case "NULL": {
        const isTrue = text.bytes[start] === 0x74;
        if (!isTrue && (tag === "NULL" || text.bytes[start] !== 0x66)) return FAILED;
        out.text(tag === "NULL" ? "null" : isTrue ? "true" : "false");
        return text.scalar(start);
      }
      default:
        return this.refuse(`${this.excerpt(JSON.stringify(tag.slice(0, 40)))} is not a type of attribute`);
    }
  }

  private number(start: number, end: number): number {
    const written = this.text.content(start, end);
    if (JSON_NUMBER.test(written)) {
      this.out.text(written);
      return end;
    }
    // DynamoDB also takes +1, 007, .5 and 5., which JSON doesn't.
    if (!parseDecimal(written))
      return this.refuse(`${this.excerpt(JSON.stringify(written.slice(0, 40)))} is not a number`);
    this.out.text(
      written
        .replace(/^\+?(-?)0*(\d*)/, (_, sign: string, whole: string) => sign + (whole || "0"))
        .replace(/\.(?!\d)/, ""),
    );
    return end;
  }

  private binary(start: number, end: number): number {
    const written = this.text.content(start, end);
    if (Buffer.from(written, "base64").toString("base64") !== written) return this.refuse("a binary is not base64");
    this.out.text(`b"${written}"`);
    return end;
  }
}

/** Reads a data file of an export. `exportTime` is the time of change of a full export's items. */
export async function readDynamoDb(
  content: AsyncIterable<Buffer>,
  exportTime: string | undefined,
  limits: RecordLimits,
  sink: RecordSink,
  excerpt: Excerpt,
): Promise<void> {
  // Each level of an item has a tag around it, and the line has its own.
  const tagged = { ...limits, maxDepth: limits.maxDepth * 2 + 2 };
  const framer = new JsonFramer(new ItemSink(sink, limits, exportTime, excerpt), tagged);
  for await (const chunk of content) framer.push(chunk);
  framer.finish();
}
