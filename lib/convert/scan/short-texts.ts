const SLOTS = 256;
const MAX_BYTES = 32;

/**
 * Decodes short ASCII texts that repeat, such as partition values. A repeat gives the very same string, which costs
 * no allocation and is found in a map without hashing it again.
 */
export class ShortTexts {
  private readonly slots = new Array<string>(SLOTS).fill("");

  /** Undefined for text that is long, or has an escape or a byte outside ASCII. */
  decode(bytes: Buffer, start: number, end: number): string | undefined {
    const length = end - start;
    if (length > MAX_BYTES) return undefined;
    let hash = length;
    for (let at = start; at < end; at++) {
      const byte = bytes[at]!;
      if (byte >= 0x80 || byte === 0x5c) return undefined;
      hash = (Math.imul(hash, 31) + byte) | 0;
    }
    const known = this.slots[hash & (SLOTS - 1)]!;
    let same = 0;
    if (known.length === length) while (same < length && known.charCodeAt(same) === bytes[start + same]) same++;
    return same === length && known.length === length
      ? known
      : (this.slots[hash & (SLOTS - 1)] = bytes.toString("latin1", start, end));
  }
}
