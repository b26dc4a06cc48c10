// MongoDB's extended JSON, canonical, relaxed or of the first version, as plain typed values.
import { parseDecimal } from "../../schema/numbers";
import { timeParser } from "../../schema/time";
import { JsonText, OPEN_ARRAY, OPEN_OBJECT } from "../json/text";
import type { Rewrites } from "../offer";
import { Rewriter } from "./rewriter";

type Wrapper = Record<string, unknown>;

const JSON_NUMBER = /^(-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?|NaN|-?Infinity)$/i;
const UUID_SUBTYPE = 4;
/** The others, such as encrypted values, mean nothing without their subtype, and stay as they are. */
const PLAIN_SUBTYPES = [0, 2, 3, UUID_SUBTYPE, 5];
const readIso = timeParser("timestamp", {}, () => {});
const readMillis = timeParser("timestamp", { patterns: ["epoch_ms"] }, () => {});

function textIn(value: unknown): string | undefined {
  return typeof value === "string" ? JSON.stringify(value) : undefined;
}

function numberIn(value: unknown): string | undefined {
  const isNumber =
    typeof value === "string" && JSON_NUMBER.test(value) && (parseDecimal(value) || /^(NaN|-?Infinity)$/.test(value));
  return isNumber ? value : undefined;
}

function dateIn(value: unknown): string | undefined {
  const millis = typeof value === "number" ? String(value) : (value as Wrapper | null)?.$numberLong;
  const time = typeof millis === "string" ? readMillis(millis) : typeof value === "string" ? readIso(value) : undefined;
  return typeof time === "string" ? `d"${time.replace(" ", "T").replace(/000$/, "")}Z"` : undefined;
}

function binaryIn(base64: unknown, subtype: unknown): string | undefined {
  if (typeof base64 !== "string" || typeof subtype !== "string") return undefined;
  const bytes = Buffer.from(base64, "base64");
  const kind = parseInt(subtype, 16);
  if (bytes.toString("base64") !== base64 || !PLAIN_SUBTYPES.includes(kind)) return undefined;
  if (kind !== UUID_SUBTYPE || bytes.length !== 16) return `b"${base64}"`;
  return bytes.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})(.*)/, '"$1-$2-$3-$4-$5"');
}

function objectIn(value: unknown): string | undefined {
  return typeof value === "object" && value !== null ? JSON.stringify(value) : undefined;
}

/** By a wrapper's keys in order: the JSON of its value, or undefined if it isn't what it should be. */
const READERS = new Map<string, (wrapper: Wrapper) => string | undefined>([
  ...["$oid", "$uuid", "$symbol", "$code"].map((key) => [key, (wrapper: Wrapper) => textIn(wrapper[key])] as const),
  ...["$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"].map(
    (key) => [key, (wrapper: Wrapper) => numberIn(wrapper[key])] as const,
  ),
  ...["$timestamp", "$regularExpression"].map((key) => [key, (wrapper: Wrapper) => objectIn(wrapper[key])] as const),
  ["$date", ({ $date }) => dateIn($date)],
  ["$binary", ({ $binary }) => binaryIn(($binary as Wrapper | null)?.base64, ($binary as Wrapper | null)?.subType)],
  ["$binary,$type", ({ $binary, $type }) => binaryIn($binary, $type)],
  ["$undefined", () => "null"],
]);

export class MongoValues extends Rewriter {
  private readonly object = new JsonText(Infinity);
  private readonly rewrites: Rewrites = {
    mongodb: (object) => {
      this.text = this.object;
      this.text.load(object.toString());
      this.out.length = 0;
      this.value(0, this.text.end);
      return this.out.written();
    },
  };

  protected rewritesFor(): Rewrites {
    return this.rewrites;
  }

  protected rewrite(): void {
    this.container(this.start, this.end);
  }

  private value(start: number, end: number): void {
    const { text, out } = this;
    const plain = text.bytes[start] === OPEN_OBJECT ? this.unwrapped(start, end) : undefined;
    if (plain === undefined) this.container(start, end);
    else out.text(plain);
  }

  private container(start: number, end: number): void {
    const { text, out } = this;
    let copied = start;
    const visit = (valueStart: number, valueEnd: number): void => {
      if ((text.bytes[valueStart]! | 0x20) !== OPEN_OBJECT) return;
      out.copy(text.bytes, copied, valueStart);
      this.value(valueStart, valueEnd);
      copied = valueEnd;
    };
    if (text.bytes[start] === OPEN_ARRAY) text.elements(start, visit);
    else text.members(start, (_keyStart, _keyEnd, valueStart, valueEnd) => visit(valueStart, valueEnd));
    out.copy(text.bytes, copied, end);
  }

  private unwrapped(start: number, end: number): string | undefined {
    const { text } = this;
    if (text.bytes[text.space(start + 1) + 1] !== 0x24) return undefined;
    const keys: string[] = [];
    text.members(start, (keyStart, keyEnd) => keys.push(text.content(keyStart, keyEnd)));
    return READERS.get(keys.sort().join())?.(JSON.parse(text.compact(start, end, true)) as Wrapper);
  }
}
