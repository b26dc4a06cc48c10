import * as Kind from "../../schema/kinds";
import { classifyNumber, compareNumerals } from "../../schema/numbers";

function digitsFrom(bytes: Buffer, start: number): number {
  let at = start;
  while ((bytes[at]! - 0x30) >>> 0 < 10) at++;
  return at;
}

/** What the text of a CSV cell, which stands between quotes, could be stored as without loss. */
export function cellKind(bytes: Buffer, start: number, end: number, decimalComma: boolean): number {
  const first = bytes[start] === 0x2d ? start + 1 : start;
  // 007 is text: a number would lose its zeros.
  const whole = bytes[first] === 0x30 ? first + 1 : digitsFrom(bytes, first);
  if (whole === first) {
    const letter = bytes[start]! | 0x20;
    const mayBeBoolean = (letter === 0x74 && end - start === 4) || (letter === 0x66 && end - start === 5);
    return mayBeBoolean && /^(true|false)$/i.test(bytes.toString("latin1", start, end))
      ? Kind.CELL_BOOLEAN
      : Kind.CELL_TEXT;
  }
  if (whole === end) {
    if (first > start && bytes[first] === 0x30) return Kind.CELL_TEXT;
    const kind = end - first <= 15 ? Kind.INTEGER : classifyNumber(bytes.toString("latin1", start, end));
    return kind === Kind.INTEGER
      ? Kind.CELL_INTEGER
      : kind === Kind.WIDE_INTEGER
        ? Kind.CELL_WIDE_INTEGER
        : Kind.CELL_TEXT;
  }
  const fraction = decimalComma ? Kind.CELL_COMMA_FRACTION : Kind.CELL_FRACTION;
  const hasMark = bytes[whole] === (decimalComma ? 0x2c : 0x2e);
  const at = hasMark ? digitsFrom(bytes, whole + 1) : whole;
  if (at === whole + 1) return Kind.CELL_TEXT;
  // A double takes up to 17 digits to print. A long whole part may be a code, and has to print back.
  if (at === end && end - first <= (whole - first <= 9 ? 18 : 16)) return fraction;
  if (at < end) {
    // 12E3 is more often a code than a number, so an exponent needs a sign or a decimal mark beside it.
    const isSigned = bytes[at + 1] === 0x2b || bytes[at + 1] === 0x2d;
    const power = at + (isSigned ? 2 : 1);
    const isExponent = (bytes[at]! | 0x20) === 0x65 && power < end && digitsFrom(bytes, power) === end;
    if (!isExponent || !(hasMark || isSigned)) return Kind.CELL_TEXT;
  }
  const written = bytes.toString("latin1", start, end);
  const text = decimalComma ? written.replace(",", ".") : written;
  // Most long fractions were printed from a double in the first place.
  if (String(Number(text)) === text) return fraction;
  const isHeld = classifyNumber(text) === Kind.FRACTION;
  const digits = Math.min(100, text.replace(/e.*|\D/gi, "").replace(/^0+/, "").length || 1);
  const printsBack = (printed: string): boolean => compareNumerals(printed, text) === 0;
  return isHeld && (printsBack(String(Number(text))) || printsBack(Number(text).toPrecision(digits)))
    ? fraction
    : Kind.CELL_TEXT;
}
