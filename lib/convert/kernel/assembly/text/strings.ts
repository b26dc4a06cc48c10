// JSON strings. Each function returns the position after what it read, or zero if that is not valid.
import { zeroed } from "../memory/blocks";
import { byteAt } from "../memory/bytes";
import { keepScratch, renewScratch, scratchFor, scratchLimit } from "../memory/scratch";
import { digitAt } from "./numbers";
import { failAt } from "./syntax";
import { writeUtf8 } from "./utf8";

export const QUOTE: u32 = 0x22;
export const BACKSLASH: u32 = 0x5c;
/** A vector, or the longest character, is written at once. */
const ROOM_FOR_A_STEP: usize = 32;

/** The content of the string that was read last. */
export let textStart: usize = 0;
export let textEnd: usize = 0;
/** The character that the last escape stood for. */
let escaped = 0;

/** For each letter that makes an escape by itself, the character that it stands for. */
const SIMPLE_ESCAPES = zeroed(256);
for (let pairs = '""\\\\//n\nt\tr\rb\bf\f', at = 0; at < pairs.length; at += 2) {
  store<u8>(SIMPLE_ESCAPES + pairs.charCodeAt(at), pairs.charCodeAt(at + 1));
}

/** A bit for each quote, backslash and control character. */
function stopsIn(bytes: v128): i32 {
  const marks = v128.or(i8x16.eq(bytes, i8x16.splat(<i8>QUOTE)), i8x16.eq(bytes, i8x16.splat(<i8>BACKSLASH)));
  return i8x16.bitmask(v128.or(marks, i8x16.le_u(bytes, i8x16.splat(0x1f))));
}

/** The next quote, backslash or control character. */
export function nextStop(start: usize): usize {
  let at = start;
  let stops: i32;
  while ((stops = stopsIn(v128.load(at))) == 0) at += 16;
  return at + ctz(stops);
}

/** `start` is at the opening quote. */
export function readString(start: usize): usize {
  const stop = nextStop(start + 1);
  textStart = start + 1;
  textEnd = stop;
  return byteAt(stop) == QUOTE ? stop + 1 : readEscaped(start + 1);
}

/** The same for a string whose content is of no interest. */
export function skipString(start: usize): usize {
  const stop = nextStop(start + 1);
  return byteAt(stop) == QUOTE ? stop + 1 : skipEscaped(stop);
}

function hexDigit(at: usize): i32 {
  const letter = (byteAt(at) | 0x20) - 0x61;
  return digitAt(at) <= 9 ? digitAt(at) : letter <= 5 ? letter + 10 : -1;
}

/** The value of a `\uXXXX` escape, or a negative number. */
function codeUnit(start: usize): i32 {
  if (load<u16>(start) != 0x755c) return -1;
  return (hexDigit(start + 2) << 12) | (hexDigit(start + 3) << 8) | (hexDigit(start + 4) << 4) | hexDigit(start + 5);
}

/** Half of a surrogate pair is not valid. */
function readEscape(start: usize): usize {
  if (byteAt(start) != BACKSLASH) return failAt(start);
  escaped = byteAt(SIMPLE_ESCAPES + byteAt(start + 1));
  if (escaped != 0) return start + 2;
  escaped = codeUnit(start);
  if (escaped < 0 || (escaped & ~0x3ff) == 0xdc00) return failAt(start);
  if ((escaped & ~0x3ff) != 0xd800) return start + 6;
  const low = codeUnit(start + 6);
  if ((low & ~0x3ff) != 0xdc00) return failAt(start);
  escaped = 0x10000 + ((escaped & 0x3ff) << 10) + (low & 0x3ff);
  return start + 12;
}

function skipEscaped(firstStop: usize): usize {
  let at = firstStop;
  while (byteAt(at) != QUOTE) {
    at = inline.always(readEscape(at));
    if (at == 0) return 0;
    at = nextStop(at);
  }
  return at + 1;
}

function readEscaped(start: usize): usize {
  const first = scratchFor(ROOM_FOR_A_STEP);
  const last = scratchLimit() - ROOM_FOR_A_STEP;
  let at = start;
  for (let to = first; to < last;) {
    const bytes = v128.load(at);
    const stops = stopsIn(bytes);
    v128.store(to, bytes);
    if (stops == 0) {
      at += 16;
      to += 16;
      continue;
    }
    at += ctz(stops);
    to += ctz(stops);
    if (byteAt(at) == QUOTE) {
      textStart = first;
      textEnd = to;
      keepScratch(to);
      return at + 1;
    }
    at = inline.always(readEscape(at));
    if (at == 0) return 0;
    to = writeUtf8(to, escaped);
  }
  renewScratch(0);
  return readEscaped(start);
}
