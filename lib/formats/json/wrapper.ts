import { foldKey } from "../../schema/names";
import { NEED_MORE, nextContent } from "./damage";
import { CLOSE_OBJECT, COMMA, FAILED, type JsonText, OPEN_ARRAY, OPEN_OBJECT } from "./text";
import { type JsonWindow, LONGEST_TOKEN } from "./window";

export const PREVIEW_BYTES = 4096;

/** Told of what a wrapper holds besides its list. */
export interface WrapperWatcher {
  opened(): void;
  /** `level` is how many keys of the list's path lead to the member's object. */
  member(level: number, text: JsonText, keyStart: number, keyEnd: number, start: number, end: number): void;
  /** It has ended at this offset in the text, or turned out to be cut. */
  closed(offset: number): void;
}

/** An object around a list of records, such as `{"Records": [...]}`. It is read member by member, as it may be huge. */
export class Wrapper {
  /** The objects of the path that are open. Zero once the wrapper has closed. */
  depth = 1;
  hasList = false;
  /** The last step ended just inside the list. */
  enteredList = false;
  private readonly preview: Buffer;
  private readonly offset: number;

  constructor(
    private readonly window: JsonWindow,
    private readonly path: string[],
    readonly line: number,
    private readonly watcher?: WrapperWatcher,
  ) {
    watcher?.opened();
    const { bytes, position, end } = window;
    this.preview = Buffer.from(bytes.subarray(position, Math.min(end, position + PREVIEW_BYTES)));
    this.offset = window.passed + position;
  }

  /** Its first bytes, up to a position in the window, for a dead letter. */
  rawUntil(position: number): Buffer {
    return this.preview.subarray(0, this.window.passed + position - this.offset);
  }

  /** Passes one piece of the wrapper outside its list. Returns the position after it, `FAILED` or `NEED_MORE`. */
  step(start: number): number {
    const { bytes, text } = this.window;
    text.restart();
    this.enteredList = false;
    if (bytes[start] === CLOSE_OBJECT) this.depth--;
    if (bytes[start] === CLOSE_OBJECT || bytes[start] === COMMA) return start + 1;
    const keyEnd = text.key(start);
    const valueStart = keyEnd < 0 ? FAILED : text.colon(keyEnd);
    const isLastKey = this.depth === this.path.length;
    const opensPath = valueStart >= 0 && bytes[valueStart] === (isLastKey ? OPEN_ARRAY : OPEN_OBJECT);
    if (opensPath && this.isKey(start, keyEnd, this.depth - 1)) {
      if (isLastKey) this.hasList = this.enteredList = true;
      else this.depth++;
      return valueStart + 1;
    }
    const end = valueStart < 0 ? FAILED : text.skip(valueStart, 0);
    if (this.window.isNearEnd(end < 0 ? text.failedAt : end, LONGEST_TOKEN)) return NEED_MORE;
    // A number at the very end of the file may be cut.
    if (end >= 0 && end < this.window.end) this.watcher?.member(this.depth - 1, text, start, keyEnd, valueStart, end);
    return end;
  }

  /**
   * Whether the object that starts a line inside the list is really the next wrapper, because this one was cut short.
   * Such an object has the wrapper's key, and no comma or bracket follows it. Undefined until that is known.
   */
  isCutBefore(start: number): boolean | undefined {
    const { window } = this;
    const { text } = window;
    const end = text.skip(start, 0);
    if (end < 0) return window.isNearEnd(text.failedAt, LONGEST_TOKEN) ? undefined : false;
    const { at } = nextContent(window, end);
    if (at === NEED_MORE) return undefined;
    if (at < window.end && window.bytes[at] !== OPEN_OBJECT) return false;
    let hasKey = false;
    text.members(start, (keyStart, keyEnd) => (hasKey ||= this.isKey(keyStart, keyEnd, 0)));
    return hasKey;
  }

  private isKey(start: number, end: number, level: number): boolean {
    return foldKey(this.window.text.content(start, end)) === foldKey(this.path[level]!);
  }
}
