import { zeroed } from "../memory/blocks";
import { byteAt } from "../memory/bytes";
import { keepScratch, scratchFor } from "../memory/scratch";
import { textValue } from "../write/tape";

const PADDING: u32 = 0x3d;
const NO_SEXTET: u32 = 0xff;

const SEXTETS = zeroed(256);
memory.fill(SEXTETS, <u8>NO_SEXTET, 256);
for (let letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", at = 0; at < 64; at++) {
  store<u8>(SEXTETS + letters.charCodeAt(at), at);
}

/** The bytes that were decoded last, as a value for the tape. */
export let decodedBytes: u64 = 0;

/** False unless the text is just what encoding its bytes would give, with all its padding or with none. */
export function decodeBase64(start: usize, end: usize): bool {
  let last = end;
  if ((end - start) % 4 == 0) while (last > start && last + 2 > end && byteAt(last - 1) == PADDING) last--;
  const first = scratchFor(last - start);
  let to = first;
  let held: u32 = 0;
  let bits: u32 = 0;
  for (let at = start; at < last; at++) {
    const sextet = byteAt(SEXTETS + byteAt(at));
    if (sextet == NO_SEXTET) return false;
    held = (held << 6) | sextet;
    bits += 6;
    if (bits < 8) continue;
    bits -= 8;
    store<u8>(to++, held >> bits);
  }
  keepScratch(to);
  decodedBytes = textValue(first, to);
  return bits < 6 && (held & ((1 << bits) - 1)) == 0;
}
