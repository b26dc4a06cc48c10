// Lines that `line_pattern` cuts into fields.
import { isAscii, isUtf8 } from "node:buffer";
import { type Context, createContext, Script } from "node:vm";
import type { Dataset } from "../../config/dataset";
import { compileLinePattern, RECORD_GROUP } from "../../config/line-pattern";
import { codeOf } from "../../errors";
import { JsonText, TOO_DEEP } from "../json/text";
import type { JsonWindow } from "../json/window";
import { type RecordLimits, tooDeepMessage } from "../sink";
import { Treatment } from "./plain-cells";
import {
  type Cell,
  type Columns,
  Fault,
  isBlank,
  type LineSyntax,
  NOT_TEXT,
  type Run,
  SEPARATOR,
  withoutMark,
} from "./syntax";
import { Table } from "./table";

/** For all the lines of a chunk together, and then for the one that was being matched when that ran out. */
const [CHUNK_MS, LINE_MS] = [100, 500];
const NO_MATCH = new Fault("The line does not match source.line_pattern.");
const TOO_SLOW = new Fault(
  "source.line_pattern takes too long on this line. Avoid a repeat inside a repeat, such as (\\w+ ?)+, and several .* in a row.",
  "limit",
);
// eslint-disable-next-line no-control-regex
const NOT_PLAIN = /[\0\x1f\ufeff]/;
// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPE = /["\\\0-\x1f]/;

let guard: { script: Script; context: Context } | undefined;

/** A regular expression can backtrack for years, and only this interrupts it. Returns whether the work was finished. */
function within(timeout: number, work: () => void): boolean {
  guard ??= { script: new Script("work()"), context: createContext({}) };
  guard.context.work = work;
  try {
    guard.script.runInContext(guard.context, { timeout });
    return true;
  } catch (error) {
    // A long line can also overflow the stack on which the expression backtracks.
    if (codeOf(error) === "ERR_SCRIPT_EXECUTION_TIMEOUT" || (error as Error).name === "RangeError") return false;
    throw error;
  }
}

/** A whole line of the window. */
interface Line {
  /** Where it starts and ends in the stream. */
  start: number;
  end: number;
  text: string;
  /** Undefined if it is still to be matched. */
  match?: RegExpExecArray | null;
}

export class PatternLines implements LineSyntax {
  readonly columns: Columns;
  private readonly expression: RegExp;
  private readonly table: Table;
  private readonly groups: number[];
  private readonly recordGroup?: number;
  private readonly prefixes: string[];
  private readonly json: JsonText;
  private readonly isPlain: boolean;
  /** The lines ahead, which were matched all at once. */
  private lines: Line[] = [];
  private next = 0;
  /** The first of them that the framer has not been through. */
  private current = 0;
  private window?: JsonWindow;

  constructor(
    dataset: Dataset,
    private readonly limits: RecordLimits,
  ) {
    const { expression, groups } = compileLinePattern(dataset.source.line_pattern!);
    const fields = groups.filter(({ name }) => name !== RECORD_GROUP);
    const keys = fields.map(({ name }) => name);
    this.expression = expression;
    this.groups = fields.map(({ index }) => index);
    this.recordGroup = groups.find(({ name }) => name === RECORD_GROUP)?.index;
    this.prefixes = keys.map((key) => `${JSON.stringify(key)}:`);
    this.json = new JsonText(limits.maxDepth);
    this.table = new Table(dataset, keys, [""]);
    this.isPlain = this.table.treatments.every((treatment) => treatment === Treatment.Copy);
    const cells = { ...this.table.columns.traits.cells!, only: keys };
    this.columns = this.recordGroup === undefined ? this.table.columns : { keys, traits: { cells }, asJson: true };
  }

  copyRun(window: JsonWindow, { rows, ends }: Run): void {
    const position = window.passed + window.position;
    this.window = window;
    while (this.next < this.lines.length && this.lines[this.next]!.start < position) this.next++;
    if (this.next === this.lines.length) this.matchAhead(window);
    this.current = this.next;
    for (let line; (line = this.lines[this.next])?.match && this.isPlain; this.next++) {
      const row = isBlank(line.text) || NOT_PLAIN.test(line.text) ? undefined : this.rowOf(line.match);
      if (row === undefined) return;
      rows.text(row);
      ends.push(line.end - window.passed);
    }
  }

  cells(raw: Buffer): Cell[] | Fault | undefined {
    const position = this.window!.passed + this.window!.position;
    while (this.current < this.lines.length && this.lines[this.current]!.start < position) this.current++;
    const known = this.lines[this.current]?.start === position ? this.lines[this.current] : undefined;
    const text = withoutMark(known?.text ?? raw.toString());
    if (isBlank(text)) return undefined;
    if (!isUtf8(raw)) return NOT_TEXT;
    let match = known?.match;
    if (match === undefined && !within(LINE_MS, () => (match = this.expression.exec(text)))) return TOO_SLOW;
    return match ? this.cellsOf(match) : NO_MATCH;
  }

  /** Matches the whole lines in the window. One with bytes that are no text is left unmatched. */
  private matchAhead({ bytes, position, end, passed, isLast }: JsonWindow): void {
    const stretch = bytes.subarray(position, isLast || bytes[end - 1] !== 0x0d ? end : end - 1);
    const isOneByte = isAscii(stretch);
    const all = stretch.toString("latin1");
    const lines: Line[] = [];
    for (let at = 0, [lf, cr] = [all.indexOf("\n"), all.indexOf("\r")]; lf >= 0 || cr >= 0;) {
      const stop = cr < 0 || (lf >= 0 && lf < cr) ? lf : cr;
      const text = isOneByte ? all.slice(at, stop) : stretch.toString("utf8", at, stop);
      const line: Line = { start: passed + position + at, end: passed + position + stop, text, match: undefined };
      if (
        stop - at > this.limits.maxBytes ||
        (!isOneByte && text.includes("\ufffd") && !isUtf8(stretch.subarray(at, stop)))
      )
        line.match = null;
      lines.push(line);
      at = stop + (stop === cr && lf === cr + 1 ? 2 : 1);
      if (lf >= 0 && lf < at) lf = all.indexOf("\n", at);
      if (cr >= 0 && cr < at) cr = all.indexOf("\r", at);
    }
    let index = 0;
    const work = (): void => {
      for (; index < lines.length; index++) {
        const line = lines[index]!;
        if (line.match === undefined) line.match = this.expression.exec(withoutMark(line.text));
      }
    };
    // The line that was interrupted is matched again when its turn comes, alone.
    while (index < lines.length && !within(CHUNK_MS, work)) index++;
    this.lines = lines;
    this.next = 0;
  }

  /** Undefined if the line has to be read alone. */
  private rowOf(match: RegExpExecArray): string | undefined {
    const { groups, recordGroup } = this;
    const { nulls } = this.table;
    let row = "";
    for (let column = 0; column < groups.length; column++) {
      const text = match[groups[column]!] ?? "";
      const isNull = text === "" || (nulls.length > 1 && nulls.includes(text));
      if (!isNull && splitsPair(text)) return undefined;
      if (recordGroup === undefined) row += (column > 0 ? SEPARATOR : "") + (isNull ? "" : text);
      else if (!isNull)
        row += `${this.prefixes[column]}${NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`},`;
    }
    if (recordGroup === undefined) return `${row}\n`;
    const object = match[recordGroup];
    // The kernel checks the rest, and leaves the line alone unless it is one object.
    return object?.startsWith("{") && !splitsPair(object) ? `{${row}${object.slice(1)}\n` : undefined;
  }

  private cellsOf(match: RegExpExecArray): Cell[] | Fault {
    const { recordGroup, json, table } = this;
    if (match.some((text) => text && splitsPair(text)))
      return new Fault("A group of source.line_pattern ends in the middle of a character.");
    const cells = this.groups.map((group, column) => table.value(match[group] ?? "", column));
    if (recordGroup === undefined) return cells;
    // The object may have a field of the same name as a group that is empty.
    const filled = cells.map((cell) => cell ?? undefined);
    const object = match[recordGroup]?.trim();
    if (!object) return filled;
    if (!object.startsWith("{")) return new Fault(`The group ${RECORD_GROUP} does not hold a JSON object.`);
    json.load(object);
    const end = json.skip(0, 0);
    if (end < 0 && json.failure === TOO_DEEP) return new Fault(tooDeepMessage(this.limits), "limit");
    if (end !== json.end || json.hasLoneSurrogate) {
      const cause =
        end < 0
          ? json.failure
          : end < json.end
            ? "it goes on after its end"
            : "a string holds half of a surrogate pair";
      return new Fault(`Invalid JSON in the group ${RECORD_GROUP}: ${cause}.`);
    }
    const members = object.slice(1, -1).trim();
    return members === "" ? filled : [...filled, { json: members }];
  }
}

/** Whether a group starts or ends between the two halves of a character. */
function splitsPair(text: string): boolean {
  return (text.charCodeAt(0) & 0xfc00) === 0xdc00 || (text.charCodeAt(text.length - 1) & 0xfc00) === 0xd800;
}
