import { isUtf8 } from "node:buffer";
import type { Window } from "./damage";
import { JsonText, PADDING } from "./text";
import type { RecordLimits } from "../sink";

/** A failure this near the end of the window may only be a token that the window cuts in two. */
export const LONGEST_TOKEN = 12;
const LONGEST_WAITING = 2 ** 13;
const FIRST_SIZE = 2 ** 20;
const FEW_BYTES = 16;

// Kept from one file to the next, because allocating it would cost a small file more than scanning it.
let spare: Buffer | undefined;

/** The start of the character that a byte is part of. */
function characterStart(bytes: Buffer, position: number): number {
  let at = position;
  while (at > position - 3 && (bytes[at]! & 0xc0) === 0x80) at--;
  return at;
}

/** How far some bytes are UTF-8, to within a few. The steps double up to a fault, and then halve. */
function validEnd(bytes: Buffer, start: number, end: number, firstStep: number): number {
  let valid = start;
  for (let step = firstStep, factor = 2; step > FEW_BYTES && valid < end; step *= factor) {
    const next = valid + step >= end ? end : characterStart(bytes, Math.floor(valid + step));
    if (isUtf8(bytes.subarray(valid, next))) valid = next;
    else factor = 0.5;
  }
  return valid;
}

/** The part of a stream that has been read but not yet cut into records. */
export class JsonWindow implements Window {
  readonly text: JsonText;
  bytes = spare ?? Buffer.allocUnsafeSlow(FIRST_SIZE);
  /** The bytes of the stream that came before the window. */
  passed = 0;
  position = 0;
  end = 0;
  isLast = false;
  /** Everything from the position up to this is known to be UTF-8. */
  validUntil = 0;
  /**
   * A record that starts after this waits for the next chunk. The window's end could cut it at any token, and each
   * new way to fail makes the engine throw its compiled scanner away.
   */
  startsUntil = 0;
  private wanted = 0;

  constructor(private readonly limits: RecordLimits) {
    spare = undefined;
    this.text = new JsonText(limits.maxDepth);
  }

  /** Returns whether enough has come for another try. */
  append(chunk: Buffer): boolean {
    const pending = this.end - this.position;
    const needed = pending + chunk.length + PADDING;
    const target = needed > this.bytes.length ? Buffer.allocUnsafeSlow(needed * 2) : this.bytes;
    if (target !== this.bytes || this.position > 0) this.bytes.copy(target, 0, this.position, this.end);
    this.bytes = target;
    this.passed += this.position;
    this.position = 0;
    this.end = pending + chunk.copy(target, pending);
    this.startsUntil = this.end - Math.min(chunk.length >> 4, LONGEST_WAITING);
    if (this.end < this.wanted) return false;
    this.open();
    return true;
  }

  seal(): void {
    this.isLast = true;
    this.startsUntil = this.end;
    this.open();
  }

  /** Waits until the pending bytes have doubled, so that a long record isn't scanned again for every chunk. */
  awaitMore(): void {
    this.wanted = Math.min((this.end - this.position) * 2, this.limits.maxBytes);
  }

  isNearEnd(position: number, margin: number): boolean {
    return !this.isLast && position + margin >= this.end;
  }

  release(): void {
    if (this.bytes.length <= FIRST_SIZE * 4) spare = this.bytes;
  }

  private open(): void {
    this.wanted = 0;
    this.text.use(this.bytes, this.end);
    this.validate(this.bytes.length);
  }

  /** Moves `validUntil` on, if the bytes that it stopped at have been passed. */
  passInvalid(): void {
    if (this.position > this.validUntil) this.validate(FEW_BYTES * 16);
  }

  private validate(firstStep: number): void {
    const { bytes, position } = this;
    // The window may end inside a character.
    const whole = Math.max(position, bytes[this.end - 1]! < 0x80 ? this.end : characterStart(bytes, this.end - 1));
    this.validUntil = validEnd(bytes, position, whole, firstStep);
  }
}
