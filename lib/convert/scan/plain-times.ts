import type { JsonText } from "../../formats/json/text";
import { STRING } from "../../schema/kinds";
import type { ScalarConverter } from "../../schema/scalars";
import { ShortTexts } from "./short-texts";

function isBelow(bytes: Buffer, at: number, limit: number): boolean {
  const tens = (bytes[at]! - 0x30) >>> 0;
  const units = (bytes[at + 1]! - 0x30) >>> 0;
  return tens < 10 && units < 10 && tens * 10 + units < limit;
}

/**
 * Recognises timestamps such as `2025-01-06T10:00:00.123Z` by their bytes. The kernel reads those exactly as they stand,
 * and converting each through a string would take a fifth of the whole scan.
 */
export class PlainTimes {
  /** The day of the timestamp that was last recognised. */
  day = "";
  /** Its ten bytes, as numbers. */
  private year = 0;
  private month = 0;
  private dayOfMonth = -1;
  private readonly texts = new ShortTexts();
  private readonly realDays = new Set<string>();

  /** With `isUtc`, a time without a zone is plain too. */
  constructor(
    private readonly convert: ScalarConverter,
    private readonly isUtc: boolean,
  ) {}

  /** The string runs from its opening quote at `start` to just after its closing one. */
  isPlain({ bytes, view }: JsonText, start: number, end: number): boolean {
    const hasZone = bytes[end - 2] === 0x5a;
    const last = end - (hasZone ? 2 : 1);
    const seconds = start + 20;
    if (!(hasZone || this.isUtc) || last < seconds || last > seconds + 7) return false;
    if (last > seconds && (bytes[seconds] !== 0x2e || last === seconds + 1)) return false;
    for (let at = seconds + 1; at < last; at++) if ((bytes[at]! - 0x30) >>> 0 > 9) return false;
    const isSeparated = bytes[start + 11] === 0x54 || bytes[start + 11] === 0x20;
    if (!isSeparated || bytes[start + 14] !== 0x3a || bytes[start + 17] !== 0x3a) return false;
    if (!isBelow(bytes, start + 12, 24) || !isBelow(bytes, start + 15, 60) || !isBelow(bytes, start + 18, 60))
      return false;
    const year = view.getInt32(start + 1, true);
    const month = view.getInt32(start + 5, true);
    const dayOfMonth = view.getUint16(start + 9, true);
    if (dayOfMonth === this.dayOfMonth && month === this.month && year === this.year) return true;
    const day = this.texts.decode(bytes, start + 1, start + 11);
    if (day === undefined || !this.isReal(day)) return false;
    this.day = day;
    this.year = year;
    this.month = month;
    this.dayOfMonth = dayOfMonth;
    return true;
  }

  private isReal(day: string): boolean {
    if (this.realDays.has(day)) return true;
    const isReal = this.convert(`${day}T00:00:00Z`, STRING) === `${day} 00:00:00.000000`;
    if (isReal) this.realDays.add(day);
    return isReal;
  }
}
