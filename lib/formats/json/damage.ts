// Where a broken record ends. The grammar can't say, so these go by brackets, lines and indentation.
import {
  BACKSLASH,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COMMA,
  CR,
  LF,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  SPACE,
  TAB,
} from "./text";

/** The answer depends on bytes that haven't been read yet. */
export const NEED_MORE = -2;

export interface Window {
  bytes: Buffer;
  end: number;
  isLast: boolean;
}

export function isLineBreak(byte: number | undefined): boolean {
  return byte === LF || byte === CR;
}

export function skipBlanks(bytes: Buffer, start: number): number {
  let at = start;
  while (bytes[at] === SPACE || bytes[at] === TAB) at++;
  return at;
}

export function lineEnd({ bytes, end, isLast }: Window, start: number): number {
  for (let at = start; at < end; at++) if (bytes[at] === LF || bytes[at] === CR) return at;
  return isLast ? end : NEED_MORE;
}

/** The first byte from `start` that isn't white space, and its indentation. */
export function nextContent({ bytes, end, isLast }: Window, start: number): { at: number; indent: number } {
  let indent = 0;
  for (let at = start; at < end; at++) {
    if (isLineBreak(bytes[at])) indent = 0;
    else if (bytes[at] === SPACE || bytes[at] === TAB) indent++;
    else return { at, indent };
  }
  return { at: isLast ? end : NEED_MORE, indent };
}

export function countLineBreaks(bytes: Buffer, start: number, end: number): number {
  let count = 0;
  for (let at = start; at < end; at++) if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) count++;
  return count;
}

/** One for each byte that can change a matcher's state. A comma can too, but only outside all brackets. */
const MATTERS = new Uint8Array(256);
for (const byte of [LF, CR, QUOTE, BACKSLASH, OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY]) MATTERS[byte] = 1;

/** A record past the limit may have gigabytes, nearly all of which are passed here. */
function nextThatMatters(bytes: Buffer, start: number, end: number): number {
  const matters = MATTERS;
  let at = start;
  while (
    at + 4 < end &&
    (matters[bytes[at]!]! | matters[bytes[at + 1]!]! | matters[bytes[at + 2]!]! | matters[bytes[at + 3]!]!) === 0
  )
    at += 4;
  return at;
}

/** Follows brackets and strings without checking the grammar, at any depth and across any number of buffers. */
export class BracketMatcher {
  isClosed = false;
  private depth = 0;
  private inString = false;
  private isEscaped = false;

  constructor(private readonly inArray: boolean) {}

  /** Goes to the end of the value, to a line break, or to `end`, whichever is first. */
  advance(bytes: Buffer, start: number, end: number): number {
    for (let at = start; at < end; at++) {
      if (this.depth > 0 && !this.isEscaped) at = nextThatMatters(bytes, at, end);
      const byte = bytes[at];
      if (byte === LF || byte === CR) {
        this.inString = this.isEscaped = false;
        return at;
      }
      if (this.isEscaped) this.isEscaped = false;
      else if (byte === QUOTE) this.inString = !this.inString;
      else if (this.inString) this.isEscaped = byte === BACKSLASH;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) this.depth++;
      else if (this.depth > 0) {
        if ((byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) && --this.depth === 0) return this.closeAt(at + 1);
      } else if (this.inArray && (byte === COMMA || byte === CLOSE_ARRAY)) return this.closeAt(at);
    }
    return end;
  }

  private closeAt(position: number): number {
    this.isClosed = true;
    return position;
  }
}

function lastByteBefore(bytes: Buffer, end: number): string {
  let at = end - 1;
  while (bytes[at] === SPACE || bytes[at] === TAB) at--;
  return String.fromCharCode(bytes[at] ?? 0);
}

/**
 * The end of a broken record that starts at `start`, on a line with the given indentation. That is the end of the
 * line, unless the record is pretty-printed: then it takes its inner lines along, or they would load as records.
 */
export function brokenRecordEnd(window: Window, start: number, indent: number, afterOneLiners: boolean): number {
  const { bytes } = window;
  let end = lineEnd(window, start);
  if (end === NEED_MORE || bytes[start] !== OPEN_OBJECT) return end;
  let bodyIsIndented: boolean | undefined;
  for (;;) {
    const next = nextContent(window, end);
    if (next.at === window.end) return end;
    const nextEnd = next.at === NEED_MORE ? NEED_MORE : lineEnd(window, next.at);
    if (nextEnd === NEED_MORE) return NEED_MORE;
    const first = bytes[next.at];
    const isLeftOpen = "{[,:".includes(lastByteBefore(bytes, end));
    if (bodyIsIndented === undefined) {
      bodyIsIndented = next.indent > indent;
      const startsWithKey = /^,?\s*"[^"]*"\s*:/.test(
        bytes.toString("latin1", next.at, Math.min(nextEnd, next.at + 500)),
      );
      const opensBody = bodyIsIndented && isLeftOpen && !(afterOneLiners && first === OPEN_OBJECT);
      if (!startsWithKey && !opensBody) return end;
    } else if (next.indent <= indent) {
      const continues = !bodyIsIndented && isLeftOpen;
      if (first === OPEN_OBJECT && !continues) return end;
      if (bodyIsIndented && first === CLOSE_OBJECT) return next.at + 1;
      if (next.indent < indent && first === CLOSE_ARRAY) return end;
    }
    end = nextEnd;
  }
}
