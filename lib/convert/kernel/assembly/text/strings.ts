// JSON strings. Each function returns the position after what it read, or zero if that is not valid.
import { byteAt, copyShort } from "../memory/bytes";
import { decoded } from "../memory/input";

export const QUOTE: u32 = 0x22;
const BACKSLASH: u32 = 0x5c;

/** The content of the string that was read last. */
export let textStart: usize = 0;
export let textEnd: usize = 0;

/** The next quote, backslash or control character. */
function nextStop(start: usize): usize {
  let at = start;
  let stops: i32;
  do {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(<i8>QUOTE)), i8x16.eq(bytes, i8x16.splat(<i8>BACKSLASH)));
    stops = i8x16.bitmask(v128.or(marks, i8x16.le_u(bytes, i8x16.splat(0x1f))));
    at += 16;
  } while (stops == 0);
  return at - 16 + ctz(stops);
}

/** `start` is at the opening quote. */
export function readString(start: usize): usize {
  const stop = nextStop(start + 1);
  textStart = start + 1;
  textEnd = stop;
  return byteAt(stop) == QUOTE ? stop + 1 : readEscaped(start + 1);
}

/** The value of a `\uXXXX` escape, or -1. */
function codeUnit(start: usize): i32 {
  if (byteAt(start) != BACKSLASH || byteAt(start + 1) != 0x75) return -1;
  let unit = 0;
  for (let at = start + 2; at < start + 6; at++) {
    const digit = byteAt(at) - 0x30;
    const letter = (byteAt(at) | 0x20) - 0x61;
    if (digit > 9 && letter > 5) return -1;
    unit = unit * 16 + <i32>(digit <= 9 ? digit : letter + 10);
  }
  return unit;
}

function simpleEscape(letter: u32): i32 {
  if (letter == QUOTE || letter == BACKSLASH || letter == 0x2f) return letter;
  if (letter == 0x6e) return 0x0a;
  if (letter == 0x74) return 0x09;
  if (letter == 0x72) return 0x0d;
  if (letter == 0x62) return 0x08;
  return letter == 0x66 ? 0x0c : -1;
}

function writeUtf8(start: usize, point: i32): usize {
  if (point < 0x80) {
    store<u8>(start, point);
    return start + 1;
  }
  const size: usize = point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
  let rest = point;
  for (let index = size - 1; index > 0; index--, rest >>= 6) store<u8>(start + index, 0x80 | (rest & 0x3f));
  store<u8>(start, (0xf00 >> (<i32>size)) | rest);
  return start + size;
}

function readEscaped(start: usize): usize {
  let at = start;
  let to = decoded.end;
  while (true) {
    const stop = nextStop(at);
    // A value that also fills columns of the config is decoded once more for each.
    if (to + (stop - at) > decoded.start + decoded.capacity) return 0;
    copyShort(to, at, stop - at);
    to += stop - at;
    at = stop;
    if (byteAt(at) != BACKSLASH) break;
    let point = simpleEscape(byteAt(at + 1));
    if (point >= 0) at += 2;
    else {
      point = codeUnit(at);
      if (point < 0 || (point & ~0x3ff) == 0xdc00) return 0;
      at += 6;
      if ((point & ~0x3ff) == 0xd800) {
        const low = codeUnit(at);
        if ((low & ~0x3ff) != 0xdc00) return 0;
        point = 0x10000 + ((point & 0x3ff) << 10) + (low & 0x3ff);
        at += 6;
      }
    }
    to = writeUtf8(to, point);
  }
  textStart = decoded.end;
  textEnd = to;
  decoded.size = to - decoded.start;
  return byteAt(at) == QUOTE ? at + 1 : 0;
}

function sextet(letter: u32): u32 {
  if (letter >= 0x61) return letter - 0x61 + 26;
  if (letter >= 0x41) return letter - 0x41;
  if (letter >= 0x30) return letter - 0x30 + 52;
  return letter == 0x2b ? 62 : 63;
}

/** Turns the last string, which is valid base64, into its bytes where it stands. */
export function decodeBase64(): void {
  let to = textStart;
  let held: u32 = 0;
  let bits: u32 = 0;
  for (let at = textStart; at < textEnd && byteAt(at) != 0x3d; at++) {
    held = (held << 6) | sextet(byteAt(at));
    bits += 6;
    if (bits < 8) continue;
    bits -= 8;
    store<u8>(to++, held >> bits);
  }
  textEnd = to;
}
