import { FRACTION, HUGE_INTEGER, INTEGER, UNFIT_FRACTION, WIDE_INTEGER } from "./kinds";

/** `digits` times ten to the `exponent`. The digits have no zero at either end, and are empty for zero. */
export interface Decimal {
  negative: boolean;
  digits: string;
  exponent: number;
}

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/;

export function parseDecimal(text: string): Decimal | undefined {
  const [, sign, whole = "", fraction = "", power = "0"] = DECIMAL.exec(text) ?? [];
  const all = whole + fraction;
  if (all === "") return undefined;
  let [start, end] = [0, all.length];
  while (start < end && all[start] === "0") start++;
  while (end > start && all[end - 1] === "0") end--;
  if (start === end) return { negative: false, digits: "", exponent: 0 };
  return { negative: sign === "-", digits: all.slice(start, end), exponent: Number(power) + whole.length - end };
}

/** Plain digits with exactly `scale` places, or undefined if that would round or pass `precision` digits. */
export function toFixed({ negative, digits, exponent }: Decimal, precision: number, scale: number): string | undefined {
  const zeros = exponent + scale;
  if (digits !== "" && (zeros < 0 || digits.length + zeros > precision)) return undefined;
  const scaled = (digits + "0".repeat(zeros)).padStart(scale + 1, "0");
  const point = scaled.length - scale;
  return (negative ? "-" : "") + scaled.slice(0, point) + (scale > 0 ? `.${scaled.slice(point)}` : "");
}

export function fitsBits(integer: string, bits: 32 | 64): boolean {
  if (integer.length < 10) return true;
  if (integer.length > 20) return false;
  const value = BigInt(integer);
  return BigInt.asIntN(bits, value) === value;
}

export function doubleHoldsInteger(integer: string): boolean {
  return BigInt(Number(integer)) === BigInt(integer);
}

/** Whether the nearest double is neither infinite nor a zero that stands for something else. */
export function inDoubleRange(text: string, decimal: Decimal): boolean {
  const value = Number(text);
  return Number.isFinite(value) && (value !== 0 || decimal.digits === "");
}

/** The kind of a JSON number that is too long, or too oddly written, to judge by its length. */
export function classifyNumber(text: string): number {
  if (!/[.eE]/.test(text)) {
    if (!fitsBits(text, 64)) return HUGE_INTEGER;
    return text !== "-0" && doubleHoldsInteger(text) ? INTEGER : WIDE_INTEGER;
  }
  const decimal = parseDecimal(text)!;
  if (!inDoubleRange(text, decimal)) return UNFIT_FRACTION;
  // A double never needs more than 17 digits, but some writers print its whole expansion.
  if (decimal.digits.length <= 17) return FRACTION;
  if (decimal.digits.length > 100) return UNFIT_FRACTION;
  const printed = parseDecimal(Number(text).toPrecision(decimal.digits.length))!;
  return printed.digits === decimal.digits ? FRACTION : UNFIT_FRACTION;
}

/** Orders two numerals exactly. NaN if either is not a number. */
export function compareNumerals(left: string, right: string): number {
  const rough = Number(left) - Number(right);
  if (rough !== 0 || (left.length < 16 && right.length < 16)) return rough;
  const [a, b] = [parseDecimal(left), parseDecimal(right)];
  if (!a || !b) return NaN;
  const magnitude = a.digits.length + a.exponent - (b.digits.length + b.exponent);
  const order = magnitude || (a.digits === b.digits ? 0 : a.digits < b.digits ? -1 : 1);
  return a.negative ? -order : order;
}

/** Exact for decimal steps too: 0.3 is a multiple of 0.1. */
export function isMultiple(text: string, step: Decimal): boolean {
  const value = parseDecimal(text);
  if (!value) return false;
  if (value.digits === "") return true;
  const shift = value.exponent - step.exponent;
  if (shift < 0) return false;
  // Past four zeros for each digit of the step, further zeros bring no factor of 2 or 5 that it could need.
  const scaled = value.digits + "0".repeat(Math.min(shift, step.digits.length * 4));
  if (scaled.length < 16 && step.digits.length < 16) return Number(scaled) % Number(step.digits) === 0;
  return BigInt(scaled) % BigInt(step.digits) === 0n;
}
