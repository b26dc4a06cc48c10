import { isUtf8 } from "node:buffer";

import {
  BracketMatcher,
  brokenRecordEnd,
  countLineBreaks,
  isLineBreak,
  lineEnd,
  NEED_MORE,
  nextContent,
  skipBlanks,
} from "./damage";
import { CLOSE_ARRAY, COMMA, CR, FAILED, LF, OPEN_ARRAY, OPEN_OBJECT, TOO_DEEP } from "./text";
import { JsonWindow, LONGEST_TOKEN } from "./window";
import { PREVIEW_BYTES, Wrapper, type WrapperWatcher } from "./wrapper";
import { type Form, type JsonForm, NO_REWRITES, NOTHING_TAKEN, type Taken } from "../offer";
import { type RecordLimits, type RecordSink, tooDeepMessage, tooLongMessage } from "../sink";

const NO_OBJECT = "The record is not a JSON object.";
const UNNAMED = `${NO_OBJECT} To load arrays, set source.column_names or source.header_line.`;
const NOT_UTF8 = "The record is not valid UTF-8. If the file has another encoding, set source.encoding.";

/** Cuts UTF-8 into records: lines, objects run together, pretty-printed objects, or the elements of an array. */
export class JsonFramer {
  private readonly window: JsonWindow;
  private line = 1;
  private indent = 0;
  private atLineStart = true;
  /** The rest of this line may be read one object at a time. */
  private lineIsSplit = false;
  private records = 0;
  private hasAccepted = false;
  private oneLiners = 0;
  private holdsArrays = false;
  private inArray = false;
  /** The last element of the array was damaged, and has a dead letter. */
  private afterDamage = false;
  private wrapper?: Wrapper;
  /** Set while passing over a record that is too long to hold. */
  private overlong?: { matcher: BracketMatcher; spansLines: boolean };

  constructor(
    private readonly sink: RecordSink,
    private readonly limits: RecordLimits,
    private readonly recordsAt?: string[],
    private readonly options: { watcher?: WrapperWatcher; hasArrayRows?: boolean } = {},
  ) {
    this.window = new JsonWindow(limits);
  }

  /** Before the first chunk: the text follows so many lines, among which were objects and no list of records. */
  startAfter(lines: number): void {
    this.line += lines;
    this.records = this.oneLiners = 1;
    this.hasAccepted = true;
  }

  /** After `finish`: the lines that were read, if they were such as `startAfter` takes them to be. */
  get plainLines(): number | undefined {
    return this.oneLiners > 0 && !this.holdsArrays ? this.line - 1 : undefined;
  }

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer): void {
    if (this.window.append(chunk)) this.drain();
  }

  finish(): void {
    this.window.seal();
    this.drain();
    if (this.inArray || this.wrapper) this.endCutList();
    this.window.release();
  }

  private drain(): void {
    const { window } = this;
    while ((!this.overlong || this.passOverlong()) && this.passSpace() && window.position <= window.startsUntil) {
      const taken = this.offer();
      if (taken.isCut && this.mayWait()) return window.awaitMore();
      if (taken.records > 0 || this.step(window.position)) continue;
      if (window.end - window.position <= this.limits.maxBytes + LONGEST_TOKEN) return window.awaitMore();
      this.beginOverlong(window.position);
    }
  }

  /** Lets the sink take the records ahead all at once. */
  private offer(): Taken {
    const { window, sink, line } = this;
    const framing = this.framing();
    if (!framing || !sink.take) return NOTHING_TAKEN;
    window.passInvalid();
    const form: Form = {
      name: "json",
      framing,
      isLast: window.isLast && window.validUntil === window.end,
      text: window.text,
    };
    const taken = sink.take({ stretch: window, line, form }, NO_REWRITES);
    if (taken.records === 0) return taken;
    const { oneLiners = taken.records, endsInSplitLine = false, lastLineStart } = taken.framing ?? {};
    this.line += taken.lines;
    this.records += taken.records;
    this.oneLiners += oneLiners;
    this.hasAccepted = true;
    this.afterDamage = false;
    this.lineIsSplit = endsInSplitLine;
    this.atLineStart = framing === "lines";
    if (this.atLineStart) this.indent = 0;
    else if (lastLineStart !== undefined) this.indent = skipBlanks(window.bytes, lastLineStart) - lastLineStart;
    return taken;
  }

  /** Undefined where what comes next is no record. */
  private framing(): JsonForm["framing"] | undefined {
    if (this.options.hasArrayRows) {
      // Until a line has been a row, it may be a list of rows.
      const isRow = this.hasAccepted && !this.holdsArrays;
      return isRow && this.atLineStart && !this.recordsAt ? "lines" : undefined;
    }
    if (this.window.bytes[this.window.position] !== OPEN_OBJECT) return undefined;
    if (this.inArray) return "array";
    return this.recordsAt ? undefined : this.lineIsSplit ? "splitLine" : "sequence";
  }

  /** Whether a record that the sink found cut reaches the window's end, and is not too long to wait for. */
  private mayWait(): boolean {
    const { end, position, validUntil } = this.window;
    return this.window.isNearEnd(validUntil, LONGEST_TOKEN) && end - position <= this.limits.maxBytes;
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
    if (this.wrapper && startsLine) {
      const isCut = !this.inArray || this.wrapper.isCutBefore(start);
      if (isCut === undefined) return false;
      if (isCut) this.endCutList();
    }
    if (this.inArray) {
      if (byte !== COMMA && byte !== CLOSE_ARRAY) return this.record(start);
      this.inArray = byte === COMMA;
      this.afterDamage = false;
      return this.advance(start + 1);
    }
    if (this.wrapper) return this.wrapperStep(this.wrapper, start);
    if (this.recordsAt && byte === OPEN_OBJECT) {
      if (this.window.isNearEnd(start, Math.min(PREVIEW_BYTES, this.limits.maxBytes))) return false;
      this.wrapper = new Wrapper(this.window, this.recordsAt, this.line, this.options.watcher);
      return this.advance(start + 1);
    }
    if (byte !== OPEN_ARRAY || (this.hasAccepted && !this.holdsArrays)) return this.record(start);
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
    if (this.options.hasArrayRows)
      return bytes[at] === OPEN_ARRAY || bytes[at] === OPEN_OBJECT ? this.isLongList(start) : false;
    if (bytes[at] === OPEN_OBJECT || bytes[at] === CLOSE_ARRAY) return true;
    return isLineBreak(bytes[skipBlanks(bytes, start + 1)]) || this.isLongLine(start);
  }

  /** Tells a list of rows from a row whose first value is a list or an object: it spans lines, or is the only one. */
  private isLongList(start: number): boolean | undefined {
    const { window } = this;
    const isLong = this.isLongLine(start);
    return isLong === false ? this.records === 0 && window.text.skip(start, 0) >>> 0 > lineEnd(window, start) : isLong;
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

  private wrapperStep(wrapper: Wrapper, start: number): boolean {
    const end = wrapper.step(start);
    if (end === NEED_MORE) return false;
    if (end === FAILED) {
      if (!this.rejectBroken(start)) return false;
      this.closeWrapper(this.window.position);
      return true;
    }
    this.inArray = wrapper.enteredList;
    this.afterDamage = false;
    const { lineBreaks } = this.window.text;
    if (wrapper.depth === 0) this.closeWrapper(end);
    if (wrapper.depth === 0 && !wrapper.hasList) {
      const message = `The object has no list at ${this.recordsAt!.join(".")}. Check source.records_at.`;
      this.sink.reject(wrapper.line, "malformed", message, wrapper.rawUntil(end));
      this.sink.ended?.(this.window.passed + end);
    }
    return this.advance(end, lineBreaks);
  }

  private closeWrapper(position: number): void {
    this.wrapper = undefined;
    this.options.watcher?.closed(this.window.passed + position);
  }

  /** Tells of a list that is never closed, unless the dead letter of its last record has done so. */
  private endCutList(): void {
    const message = "The list of records is never closed. It was probably cut short.";
    if (!this.afterDamage) this.sink.reject(this.wrapper?.line ?? this.line, "malformed", message, Buffer.alloc(0));
    this.sink.ended?.(this.window.passed + this.window.position);
    this.inArray = false;
    this.closeWrapper(this.window.position);
  }

  private record(start: number): boolean {
    const { window } = this;
    const { bytes, text } = window;
    text.restart();
    const isObject =
      bytes[start] === OPEN_OBJECT || (bytes[start] === OPEN_ARRAY && this.options.hasArrayRows === true);
    const end = isObject ? this.sink.scan(text, start) : text.skip(start, 0);
    if (end < 0) return !window.isNearEnd(text.failedAt, LONGEST_TOKEN) && this.rejectBroken(start);
    const after = skipBlanks(bytes, end);
    if (window.isNearEnd(after, isObject ? 0 : LONGEST_TOKEN)) return false;
    if (!isObject) {
      const stop = this.inArray ? end : lineEnd(window, start);
      return (
        stop !== NEED_MORE && this.reject(start, stop, "malformed", bytes[start] === OPEN_ARRAY ? UNNAMED : NO_OBJECT)
      );
    }
    const sharesLine = after < window.end && bytes[after] !== LF && bytes[after] !== CR;
    if (sharesLine && !this.inArray && !this.lineIsSplit && text.lineBreaks === 0) return this.judgeLine(start, after);

    if (end - start > this.limits.maxBytes) return this.reject(start, end, "limit", tooLongMessage(this.limits));
    if (text.hasLoneSurrogate) {
      return this.reject(start, end, "malformed", "A string holds half of a surrogate pair, which is no character.");
    }
    if (end > window.validUntil && !isUtf8(bytes.subarray(start, end)))
      return this.reject(start, end, "malformed", NOT_UTF8);
    const { lineBreaks } = text;
    this.sink.accept(this.line, bytes, start, end);
    this.sink.ended?.(window.passed + end);
    this.hasAccepted = true;
    this.records++;
    this.afterDamage = false;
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
    // In Shift-JIS, the second byte of a character can pass for a backslash.
    if (!isUtf8(bytes.subarray(start, end)) && failedAt < end) return this.reject(start, end, "malformed", NOT_UTF8);
    if (failedAt >= end) return this.reject(start, end, "malformed", "Invalid JSON: the record ends too early.");
    if (failure === TOO_DEEP) return this.reject(start, end, "limit", tooDeepMessage(this.limits));
    return this.reject(start, end, "malformed", `Invalid JSON at byte ${failedAt - start + 1}: ${failure}.`);
  }

  private reject(start: number, end: number, reason: "malformed" | "limit", message: string): true {
    const { bytes } = this.window;
    const raw = bytes.subarray(start, end);
    if (raw.length > this.limits.maxBytes) this.sink.reject(this.line, "limit", tooLongMessage(this.limits), raw);
    else this.sink.reject(this.line, reason, message, raw);
    this.sink.ended?.(this.window.passed + end);
    this.records++;
    this.afterDamage = true;
    return this.advance(end, countLineBreaks(bytes, start, end));
  }

  private beginOverlong(start: number): void {
    const { bytes, end } = this.window;
    this.sink.reject(this.line, "limit", tooLongMessage(this.limits), bytes.subarray(start, end));
    this.records++;
    this.afterDamage = true;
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
    this.sink.ended?.(this.window.passed + this.window.position);
    this.overlong = undefined;
    this.lineIsSplit = true;
    return true;
  }
}
