const JSON_ESCAPES = Array.from({ length: 0x5d }, (_, byte) => {
  const escaped = JSON.stringify(String.fromCharCode(byte)).slice(1, -1);
  return escaped.length > 1 ? Buffer.from(escaped) : undefined;
});

/** A buffer that grows as it is written. */
export class Output {
  length = 0;
  bytes: Buffer;

  constructor(capacity: number) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
  }

  /** Returns the buffer, with room for `extra` more bytes. */
  reserve(extra: number): Buffer {
    if (this.length + extra > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.length + extra, this.bytes.length * 2));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    return this.bytes;
  }

  byte(byte: number): void {
    this.reserve(1)[this.length++] = byte;
  }

  copy(source: Buffer, start: number, end: number): void {
    const bytes = this.reserve(end - start);
    // A native copy needs a view to be allocated, which costs as much as copying some forty bytes.
    if (end - start > 40) {
      bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), this.length);
      this.length += end - start;
      return;
    }
    let to = this.length;
    for (let from = start; from < end; from++) bytes[to++] = source[from]!;
    this.length = to;
  }

  /** Copies text as it must stand between the quotes of a JSON string. */
  escaped(source: Buffer, start: number, end: number): void {
    let from = start;
    for (let at = start; at < end; at++) {
      const byte = source[at]!;
      if (byte >= 0x20 && byte !== 0x22 && byte !== 0x5c) continue;
      this.copy(source, from, at);
      this.append(JSON_ESCAPES[byte]!);
      from = at + 1;
    }
    this.copy(source, from, end);
  }

  append(source: Buffer): void {
    if (source.length <= 16) return this.copy(source, 0, source.length);
    this.reserve(source.length).set(source, this.length);
    this.length += source.length;
  }

  text(text: string): void {
    const bytes = this.reserve(text.length * 3);
    if (text.length <= 32) {
      let index = 0;
      for (let code; index < text.length && (code = text.charCodeAt(index)) < 0x80; index++) {
        bytes[this.length + index] = code;
      }
      if (index === text.length) {
        this.length += index;
        return;
      }
    }
    this.length += bytes.write(text, this.length);
  }

  /** Writes a whole number that isn't negative. */
  integer(value: number): void {
    const bytes = this.reserve(16);
    let digits = 1;
    for (let limit = 10; limit <= value; limit *= 10) digits++;
    this.length += digits;
    for (let at = this.length - 1, rest = value; digits > 0; digits--) {
      const next = Math.floor(rest / 10);
      bytes[at--] = 0x30 + rest - next * 10;
      rest = next;
    }
  }

  written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
