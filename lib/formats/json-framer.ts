import { isUtf8 } from "node:buffer";
import { foldKey } from "../schema/names";
import {
  BracketMatcher,
  brokenRecordEnd,
  countLineBreaks,
  isLineBreak,
  lineEnd,
  NEED_MORE,
  nextContent,
  skipBlanks,
} from "./json-damage";
import { CLOSE_ARRAY, CLOSE_OBJECT, COMMA, CR, LF, OPEN_ARRAY, OPEN_OBJECT, TOO_DEEP } from "./json-text";
import { JsonWindow } from "./json-window";
import { type RecordLimits, type RecordSink, tooDeepMessage, tooLongMessage } from "./sink";

/** A failure this near the end of the window may only be a token that the window cuts in two. */
const LONGEST_TOKEN = 12;
const RAW_PREVIEW_BYTES = 4096;

/** Cuts UTF-8 into records: lines, objects run together, pretty-printed objects, or the elements of an array. */
export class JsonFramer {
  private readonly window: JsonWindow;
  private line = 1;
  private indent = 0;
  private atLineStart = true;
  /** The rest of this line may be read one object at a time. */
  private lineIsSplit = false;
  private records = 0;
  private oneLiners = 0;
  private holdsArrays = false;
  private inArray = false;
  private afterElement = false;
  /** The wrapper objects that are open around the position, for `records_at`. */
  private wrapper?: { depth: number; found: boolean; line: number; preview: Buffer };
  /** Set while passing over a record that is too long to hold. */
  private overlong?: { matcher: BracketMatcher; spansLines: boolean };

  constructor(
    private readonly sink: RecordSink,
    private readonly limits: RecordLimits,
    private readonly recordsAt?: string[],
  ) {
    this.window = new JsonWindow(limits);
  }

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer): void {
    if (this.window.append(chunk)) this.drain();
  }

  finish(): void {
    this.window.seal();
    this.drain();
    if (this.inArray || this.wrapper) {
      const message = "The file ends before its list of records is closed. It was probably cut short.";
      this.sink.reject(this.line, "malformed", message, Buffer.alloc(0));
    }
    this.window.release();
  }

  private drain(): void {
    const { window } = this;
    while ((!this.overlong || this.passOverlong()) && this.passSpace()) {
      if (this.step(window.position)) continue;
      if (window.end - window.position <= this.limits.maxBytes + LONGEST_TOKEN) return window.awaitMore();
      this.beginOverlong(window.position);
    }
  }

  /** Returns false if nothing but white space is left in the window. */
  private passSpace(): boolean {
    const { bytes, end, isLast } = this.window;
    let at = this.window.position;
    // The last bytes wait for the next chunk, because they may begin a CRLF or a byte-order mark.
    for (const limit = isLast ? end : end - 2; at < limit; at++) {
      const byte = bytes[at]!;
      if (byte === LF || byte === CR) {
        if (byte === LF || bytes[at + 1] !== LF) this.line++;
        this.indent = 0;
        this.atLineStart = true;
        this.lineIsSplit = false;
      } else if (byte === 0x20 || byte === 0x09) {
        if (this.atLineStart) this.indent++;
      } else if (byte === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf) {
        at += 2; // Files that were joined keep their marks.
      } else {
        this.window.position = at;
        return true;
      }
    }
    this.window.position = at;
    return false;
  }

  private advance(position: number, lineBreaks = 0): true {
    this.window.position = position;
    this.line += lineBreaks;
    this.atLineStart = false;
    return true;
  }

  /** Reads whatever is at `start`. Returns false if that takes bytes which haven't come yet. */
  private step(start: number): boolean {
    const byte = this.window.bytes[start];
    const startsLine = byte === OPEN_OBJECT && this.atLineStart && this.indent === 0;
    if (this.inArray) {
      if (byte === COMMA || byte === CLOSE_ARRAY) {
        this.inArray = byte === COMMA;
        this.afterElement = false;
        return this.advance(start + 1);
      }
      if (!(this.wrapper && this.afterElement && startsLine)) return this.record(start);
      // A wrapper was cut short, and the next line has the next one.
      this.inArray = false;
      this.wrapper = undefined;
    }
    if (this.wrapper) return this.wrapperMember(start);
    if (this.recordsAt && byte === OPEN_OBJECT) {
      const preview = Buffer.from(
        this.window.bytes.subarray(start, Math.min(this.window.end, start + RAW_PREVIEW_BYTES)),
      );
      this.wrapper = { depth: 1, found: false, line: this.line, preview };
      return this.advance(start + 1);
    }
    if (byte !== OPEN_ARRAY || (this.records > 0 && !this.holdsArrays)) return this.record(start);
    const opens = this.opensArray(start);
    if (opens === undefined) return false;
    if (!opens) return this.record(start);
    this.holdsArrays = this.inArray = true;
    return this.advance(start + 1);
  }

  /** Tells a list of records from a first line such as `[INFO] started`. */
  private opensArray(start: number): boolean | undefined {
    const { at } = nextContent(this.window, start + 1);
    if (at === NEED_MORE) return undefined;
    const { bytes } = this.window;
    if (bytes[at] === OPEN_OBJECT || bytes[at] === CLOSE_ARRAY) return true;
    return isLineBreak(bytes[skipBlanks(bytes, start + 1)]) || this.isLongLine(start);
  }

  /** Whether the line is the file's only one, or too long to be judged whole. Undefined until that is known. */
  private isLongLine(start: number): boolean | undefined {
    const { window } = this;
    const end = lineEnd(window, start);
    if (end === NEED_MORE) return window.end - start > this.limits.maxBytes ? true : undefined;
    if (end - start > this.limits.maxBytes) return true;
    if (this.records > 0) return false;
    const { at } = nextContent(window, end);
    if (at === NEED_MORE) return window.end - start > this.limits.maxBytes ? true : undefined;
    return at === window.end;
  }

  private wrapperMember(start: number): boolean {
    const { bytes, text } = this.window;
    const wrapper = this.wrapper!;
    const path = this.recordsAt!;
    if (bytes[start] === COMMA) return this.advance(start + 1);
    if (bytes[start] === CLOSE_OBJECT) {
      if (--wrapper.depth > 0) return this.advance(start + 1);
      this.wrapper = undefined;
      const message = `The object has no list at ${path.join(".")}. Check source.records_at.`;
      if (!wrapper.found) this.sink.reject(wrapper.line, "malformed", message, wrapper.preview);
      return this.advance(start + 1);
    }
    text.restart();
    const keyEnd = text.key(start);
    const valueStart = keyEnd < 0 ? keyEnd : text.colon(keyEnd);
    if (valueStart >= 0 && foldKey(text.content(start, keyEnd)) === foldKey(path[wrapper.depth - 1]!)) {
      const isLastKey = wrapper.depth === path.length;
      if (bytes[valueStart] === (isLastKey ? OPEN_ARRAY : OPEN_OBJECT)) {
        if (isLastKey) wrapper.found = this.inArray = true;
        else wrapper.depth++;
        this.afterElement = false;
        return this.advance(valueStart + 1, text.lineBreaks);
      }
    }
    const end = valueStart < 0 ? valueStart : text.skip(valueStart, 0);
    if (this.window.isNearEnd(end < 0 ? text.failedAt : end, LONGEST_TOKEN)) return false;
    if (end >= 0) return this.advance(end, text.lineBreaks);
    if (bytes[start] === OPEN_OBJECT && this.atLineStart) {
      this.sink.reject(wrapper.line, "malformed", "The wrapper is not closed.", wrapper.preview);
    } else if (!this.rejectBroken(start)) return false;
    this.wrapper = undefined;
    return true;
  }

  private record(start: number): boolean {
    const { window } = this;
    const { bytes, text } = window;
    text.restart();
    const isObject = bytes[start] === OPEN_OBJECT;
    const end = isObject ? this.sink.scan(text, start) : text.skip(start, 0);
    if (end < 0) return !window.isNearEnd(text.failedAt, LONGEST_TOKEN) && this.rejectBroken(start);
    const after = skipBlanks(bytes, end);
    if (window.isNearEnd(after, isObject ? 0 : LONGEST_TOKEN)) return false;
    if (!isObject) {
      const stop = this.inArray ? end : lineEnd(window, start);
      return stop !== NEED_MORE && this.reject(start, stop, "malformed", "The record is not a JSON object.");
    }
    const sharesLine = after < window.end && bytes[after] !== LF && bytes[after] !== CR;
    if (sharesLine && !this.inArray && !this.lineIsSplit && text.lineBreaks === 0) return this.judgeLine(start, after);

    if (end - start > this.limits.maxBytes) return this.reject(start, end, "limit", tooLongMessage(this.limits));
    if (text.hasLoneSurrogate) {
      return this.reject(start, end, "malformed", "A string holds half of a surrogate pair, which is no character.");
    }
    if (end > window.validUntil && !isUtf8(bytes.subarray(start, end))) {
      const message = "The record is not valid UTF-8. If the file has another encoding, set source.encoding.";
      return this.reject(start, end, "malformed", message);
    }
    const { lineBreaks } = text;
    this.sink.accept(this.line, bytes, start, end);
    this.records++;
    this.afterElement = true;
    if (lineBreaks === 0) this.oneLiners++;
    else this.lineIsSplit = true;
    return this.advance(end, lineBreaks);
  }

  /** Decides whether a line with more after its first object is a run of objects, or one broken record. */
  private judgeLine(start: number, second: number): boolean {
    const { window } = this;
    const { bytes, text } = window;
    const isLong = this.isLongLine(start);
    if (isLong === undefined) return false;
    const end = lineEnd(window, start);
    let at = second;
    if (isLong && (bytes[at] === OPEN_OBJECT || end === NEED_MORE)) return (this.lineIsSplit = true);
    while (at >= 0 && at < end && bytes[at] === OPEN_OBJECT) {
      at = text.skip(at, 0);
      if (at >= 0) at = skipBlanks(bytes, at);
      else if (window.isNearEnd(text.failedAt, LONGEST_TOKEN)) return false;
    }
    if (at >= end) return (this.lineIsSplit = true);
    const message = `The line goes on after its object ends, at byte ${second - start + 1}.`;
    return this.reject(start, end, "malformed", message);
  }

  /** Makes a dead letter of the record at `start`, which the lexer has just failed on. */
  private rejectBroken(start: number): boolean {
    const { window } = this;
    const { bytes } = window;
    const { failure, failedAt } = window.text;
    const isSplit = this.inArray || this.lineIsSplit || this.isLongLine(start);
    if (isSplit === undefined) return false;
    let end = NEED_MORE;
    if (isSplit) {
      const matcher = new BracketMatcher(this.inArray);
      const stop = matcher.advance(bytes, start, window.end);
      if (window.isNearEnd(skipBlanks(bytes, stop), 0)) return false;
      if (matcher.isClosed && (this.inArray || bytes[skipBlanks(bytes, stop)] === OPEN_OBJECT)) end = stop;
    }
    if (end !== NEED_MORE) this.lineIsSplit = true;
    else end = brokenRecordEnd(window, start, this.indent, this.oneLiners > 0);
    if (end === NEED_MORE) return false;
    // One dead letter tells of a cut array, not two.
    if (window.isLast && nextContent(window, end).at === window.end) {
      this.inArray = false;
      this.wrapper = undefined;
    }
    if (failedAt >= end) return this.reject(start, end, "malformed", "Invalid JSON: the record ends too early.");
    if (failure === TOO_DEEP) return this.reject(start, end, "limit", tooDeepMessage(this.limits));
    return this.reject(start, end, "malformed", `Invalid JSON at byte ${failedAt - start + 1}: ${failure}.`);
  }

  private reject(start: number, end: number, reason: "malformed" | "limit", message: string): true {
    const { bytes } = this.window;
    const raw = bytes.subarray(start, end);
    if (raw.length > this.limits.maxBytes) this.sink.reject(this.line, "limit", tooLongMessage(this.limits), raw);
    else this.sink.reject(this.line, reason, message, raw);
    this.records++;
    this.afterElement = true;
    return this.advance(end, countLineBreaks(bytes, start, end));
  }

  private beginOverlong(start: number): void {
    const { bytes, end } = this.window;
    this.sink.reject(this.line, "limit", tooLongMessage(this.limits), bytes.subarray(start, end));
    this.records++;
    this.afterElement = true;
    const firstLineEnd = lineEnd(this.window, start);
    const spansLines = firstLineEnd !== NEED_MORE && firstLineEnd - start <= this.limits.maxBytes;
    this.overlong = { matcher: new BracketMatcher(this.inArray), spansLines };
  }

  /** Returns true once the overlong record has been passed. */
  private passOverlong(): boolean {
    const { bytes, end, isLast } = this.window;
    const { matcher, spansLines } = this.overlong!;
    const limit = isLast ? end : Math.max(end - 1, this.window.position);
    for (;;) {
      const stop = matcher.advance(bytes, this.window.position, limit);
      this.advance(stop);
      if (!matcher.isClosed && stop === limit) return false;
      if (matcher.isClosed || !spansLines || (bytes[stop + 1] === OPEN_OBJECT && !this.wrapper)) break;
      this.advance(stop + 1, countLineBreaks(bytes, stop, stop + 1));
    }
    this.overlong = undefined;
    this.lineIsSplit = true;
    return true;
  }
}
