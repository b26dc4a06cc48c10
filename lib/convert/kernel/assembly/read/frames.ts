// How records of JSON follow one another. The kernel takes only the plain cases, and stops right after a record, from
// where the framer goes on.
import { IN_ARRAY, IN_LINES, IN_SPLIT_LINE, LEFT_CUT } from "../../codes";
import { byteAt } from "../memory/bytes";
import { input } from "../memory/input";
import { parentFields, rewriteRecord, rewrites, rewritten } from "../rewrite/rewrite";
import {
  allowMarks,
  allowsMarks,
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  countLineBreaks,
  failedAt,
  forgetPassed,
  isLineBreak,
  LINE_FEED,
  nextLine,
  OPEN_OBJECT,
  passed,
  skipBlanks,
  skipSpace,
  skipValue,
  SOME_LINE_BREAK,
  SPACE,
} from "../text/syntax";
import { openFields } from "./folders";
import { readMembers } from "./json";
import { leadsHaveBreaks } from "./keys";
import { Reader } from "./reader";
import { abandon, closeRaw, leave, mayTakeMore, openRaw, retryLeniently } from "./run";

/** A failure this near the end of the text may only be a token that is cut in two. */
const LONGEST_TOKEN: usize = 12;

/** What the framer needs to know of the records that were taken. */
let oneLiners = 0;
let isLineSplit = false;
let lastLineStart: usize = 0;

export function oneLinersTaken(): i32 {
  return oneLiners;
}

/** Whether the rest of the line may be read one object at a time. */
export function endsInSplitLine(): bool {
  return isLineSplit;
}

/** The start of the line on which the last record began. Zero if that is the line of the first. */
export function startOfLastLine(): usize {
  return lastLineStart;
}

function readFields(top: Reader, start: usize, object: u64): usize {
  const first = skipSpace(start + 1);
  return byteAt(first) == CLOSE_OBJECT ? first + 1 : readMembers(top, start, 0, object);
}

function readOnce(top: Reader, start: usize): usize {
  const object = openFields(top);
  if (object == 0) return 0;
  if (rewrites == 0) {
    const hasParents = parentFields.size > 0;
    return hasParents && readFields(top, parentFields.start, object) == 0 ? 0 : readFields(top, start, object);
  }
  const didAllowMarks = allowsMarks;
  const end = rewriteRecord(start, top.depth);
  allowMarks(true);
  const isRead = end != 0 && readFields(top, rewritten(), object) != 0;
  allowMarks(didAllowMarks);
  return isRead ? end : 0;
}

/** Reads the object at `start` onto the tape. Returns its end, or zero. */
function readRecord(top: Reader, start: usize): usize {
  openRaw();
  forgetPassed(SOME_LINE_BREAK);
  const end = readOnce(top, start);
  return end == 0 && retryLeniently() ? readOnce(top, start) : end;
}

function breaksIn(start: usize, end: usize): i32 {
  return leadsHaveBreaks || passed & SOME_LINE_BREAK ? countLineBreaks(start, end) : 0;
}

function mayBeCut(top: Reader, start: usize): bool {
  const end = skipValue(start, top.depth);
  return (end == 0 ? failedAt + LONGEST_TOKEN : skipSpace(end)) >= input.end;
}

function takeLines(top: Reader, start: usize): usize {
  let at = start;
  while (byteAt(at) == OPEN_OBJECT && mayTakeMore()) {
    const end = readRecord(top, at);
    const next: usize = end == 0 || breaksIn(at, end) > 0 ? 0 : nextLine(skipBlanks(end));
    if (next == 0 || byteAt(next - 1) != LINE_FEED) {
      abandon();
      break;
    }
    if (!closeRaw(end - at, 0, 1)) break;
    at = next;
  }
  return at;
}

/** Whether what follows an object shows that it is a record, and no part of a broken line or of a list that was cut. */
function endsRecord(end: usize, framing: i32, mayShareLine: bool, isLast: bool): bool {
  const after = framing == IN_ARRAY ? skipSpace(end) : skipBlanks(end);
  const byte = byteAt(after);
  if (framing == IN_ARRAY) return byte == COMMA || byte == CLOSE_LIST;
  return after == input.end ? isLast : mayShareLine || isLineBreak(byte);
}

/** Takes records for as long as it can. Returns the end of the last. With `isLast`, no text is to follow. */
export function takeJson(top: Reader, start: usize, framing: i32, isLast: bool): usize {
  allowMarks(false);
  if (framing == IN_LINES) return takeLines(top, start);
  oneLiners = 0;
  lastLineStart = 0;
  isLineSplit = framing == IN_SPLIT_LINE;
  let taken = start;
  let at = start;
  let lineStart: usize = 0;
  let breaksBefore = 0;
  while (byteAt(at) == OPEN_OBJECT && mayTakeMore()) {
    const end = readRecord(top, at);
    const breaks = end == 0 ? 0 : breaksIn(at, end);
    const isSplit = breaks > 0 || (isLineSplit && breaksBefore == 0);
    if (end == 0 || !endsRecord(end, framing, isSplit, isLast)) {
      abandon();
      if (!isLast && mayBeCut(top, at)) leave(LEFT_CUT);
      break;
    }
    if (!closeRaw(end - at, breaksBefore, breaks)) break;
    oneLiners += i32(breaks == 0);
    isLineSplit = isSplit;
    lastLineStart = lineStart;
    breaksBefore = 0;
    for (taken = at = end; ; at++) {
      const byte = byteAt(at);
      if (isLineBreak(byte)) {
        breaksBefore += i32(byte == LINE_FEED || byteAt(at + 1) != LINE_FEED);
        lineStart = at + 1;
      } else if (byte != SPACE && byte != 0x09 && (byte != COMMA || framing != IN_ARRAY)) break;
    }
  }
  return taken;
}

/** Takes one object that a reader of ours has written, and has held to the limit on size. */
export function takeWritten(top: Reader, start: usize): void {
  allowMarks(true);
  if (byteAt(start) == OPEN_OBJECT && readRecord(top, start) != 0) closeRaw(0, 0, 0);
  else abandon();
}
