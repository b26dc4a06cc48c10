// Runs the steps that the host has compiled from a column's patterns. Like the regular expressions that they come from,
// it takes as much as it can and then goes back, so both find the same parts. The text is ASCII.
import {
  PART_COUNT,
  STEP_BYTES,
  STEP_CLOSE,
  STEP_DIGITS,
  STEP_EITHER,
  STEP_END,
  STEP_EPOCH,
  STEP_OPEN,
} from "../../codes";
import { byteAt } from "../memory/bytes";
import { digitAt, MINUS, PLUS, POINT } from "../text/numbers";

/** These are set beside a bit for each part that was found. */
export const MATCHED = 1 << 30;
/** An epoch was reached, with a text that may be a number. `epochUnits` has the step's argument. */
export const REACHED_EPOCH = 1 << 29;
export let epochUnits = 0;

/** For each part, its start and its end. */
const places = memory.data(PART_COUNT * 8);

export function startOfPart(part: i32): usize {
  return load<usize>(places + <usize>part * 8);
}

export function endOfPart(part: i32): usize {
  return load<usize>(places + <usize>part * 8, 4);
}

/** False only for a text that is surely no number, however it may be spelt. */
function mayBeNumber(start: usize, end: usize): bool {
  for (let at = start; at < end; at++) {
    const byte = byteAt(at);
    const isSign = byte == MINUS || byte == PLUS;
    if (isSign ? at > start && digitAt(at - 1) <= 9 : digitAt(at) > 9 && byte != POINT && (byte | 0x20) != 0x65)
      return false;
  }
  return true;
}

/** Returns `found` with the parts from `firstStep` on, or zero. Offsets in the steps count from `program`. */
export function matchSteps(program: usize, firstStep: usize, start: usize, end: usize, found: i32): i32 {
  let step = firstStep;
  let at = start;
  let parts = found;
  while (true) {
    const code = load<i32>(step);
    const argument = load<u32>(step, 4);
    if (code == STEP_DIGITS || code == STEP_BYTES) {
      const least = at + load<u32>(step, 8);
      const most = min(end, at + load<u32>(step, 12));
      const place = places + argument * 8;
      step += 16;
      if (code == STEP_BYTES) while (at < most && byteAt(program + argument + byteAt(at)) != 0) at++;
      else {
        store<usize>(place, at);
        parts |= 1 << argument;
        while (at < most && digitAt(at) <= 9) at++;
      }
      if (at < least) return 0;
      for (; ; at--) {
        if (code == STEP_DIGITS) store<usize>(place, at, 4);
        if (at == least) break;
        const result = matchSteps(program, step, at, end, parts);
        if (result != 0) return result;
      }
      continue;
    }
    step += 8;
    if (code == STEP_END) return at == end ? parts | MATCHED : 0;
    if (code == STEP_EPOCH) {
      epochUnits = argument;
      return mayBeNumber(at, end) ? REACHED_EPOCH : 0;
    }
    if (code == STEP_OPEN) store<usize>(places + argument * 8, at);
    else if (code == STEP_CLOSE) {
      store<usize>(places + argument * 8, at, 4);
      parts |= 1 << argument;
    } else {
      const result = code == STEP_EITHER ? matchSteps(program, step, at, end, parts) : 0;
      if (result != 0) return result;
      step = program + argument;
    }
  }
}
