const JSON_ESCAPES = Array.from({ length: 0x5d }, (_, byte) => {
  const escaped = JSON.stringify(String.fromCharCode(byte)).slice(1, -1);
  return escaped.length > 1 ? Buffer.from(escaped) : undefined;
});

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A buffer that grows as it is written. */
export class Output {
  length = 0;
  bytes: Buffer;
  view: DataView;
  /** The buffer that was last copied from, which is nearly always the next too. */
  private source: Buffer;
  private sourceView: DataView;
  /** Its `buffer` and `byteOffset`, whose getters leave compiled code. */
  private sourceMemory: ArrayBufferLike;
  private sourceOffset = 0;

  constructor(capacity: number) {
    this.source = this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.sourceView = this.view = viewOf(this.bytes);
    this.sourceMemory = this.bytes.buffer;
  }

  /** Returns the buffer, with room for `extra` more bytes. */
  reserve(extra: number): Buffer {
    if (this.length + extra > this.bytes.length) this.grow(extra);
    return this.bytes;
  }

  private grow(extra: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + extra, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  byte(byte: number): void {
    this.reserve(1)[this.length++] = byte;
  }

  copy(source: Buffer, start: number, end: number): void {
    const bytes = this.reserve(end - start);
    if (source !== this.source) this.readFrom(source);
    // A native copy needs a view to be allocated, which costs as much as copying this many bytes by words.
    if (end - start > 128) {
      bytes.set(new Uint8Array(this.sourceMemory, this.sourceOffset + start, end - start), this.length);
      this.length += end - start;
      return;
    }
    const { view, sourceView } = this;
    let to = this.length;
    let from = start;
    for (; from + 4 <= end; from += 4, to += 4) view.setInt32(to, sourceView.getInt32(from, true), true);
    while (from < end) bytes[to++] = source[from++]!;
    this.length = to;
  }

  private readFrom(source: Buffer): void {
    this.source = source;
    this.sourceView = viewOf(source);
    this.sourceMemory = source.buffer;
    this.sourceOffset = source.byteOffset;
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
    const bytes = this.reserve(source.length);
    if (source.length > 16) bytes.set(source, this.length);
    else for (let index = 0; index < source.length; index++) bytes[this.length + index] = source[index]!;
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
    if (value >= 1e9) return this.text(String(value));
    const bytes = this.reserve(16);
    let digits = 1;
    for (let limit = 10; limit <= value; limit *= 10) digits++;
    this.length += digits;
    for (let at = this.length - 1, rest = value; digits > 0; digits--) {
      const next = (rest / 10) | 0;
      bytes[at--] = 0x30 + rest - next * 10;
      rest = next;
    }
  }

  written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}
