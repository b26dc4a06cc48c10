import type { Column } from "../../config/dataset";
import { JsonText } from "../../formats/json/text";
import * as Kind from "../../schema/kinds";
import { literalValue } from "../../schema/literals";
import { Misfit } from "../../schema/misfit";
import { columnRules, type Limits, limitsOf, missingMessage, type Rule } from "../../schema/rules";
import { type DataType, isScalar } from "../../schema/types";
import { ABSENCE_FILTERS, ABSENCE_REFUSES, DEFAULT_IS_MENDED, DEFAULT_IS_RAW } from "../kernel/codes";
import { Capture, type CapturingColumn, type Node } from "./node";
import { partOfPath } from "./part-of-path";
import type { InputFile, Reason, ScanRequest } from "./protocol";
import type { Tree } from "./tree";
import type { Walker } from "./walker";

export const NO_TEXT = new JsonText(0);

/** What a DynamoDB deletion carries of its item. `../sql/deletions.ts` says how one is judged. */
export type Deletion = "image" | "keys";

/** Fills one of the config's columns for each record, and applies its rules. */
export class ColumnFiller implements CapturingColumn {
  /** The current record's value in its type's one spelling, if anything needs it. */
  value: string | null = null;
  /** The current record's value is null, and `on_null` drops such records. */
  drops = false;
  readonly node: Node;
  readonly isRequired: boolean;
  readonly isPartition: boolean;
  readonly needsValue: boolean;
  /** Among the columns. */
  readonly position: number;

  private readonly capture?: Capture;
  private readonly prefix: Buffer;
  private readonly rules: Rule[];
  /** In CSV, a cell may hold the JSON of an array, a struct or a `json` column. */
  private readonly cellJson?: JsonText;
  private readonly untypedDefault?: JsonText;
  /** What a record without a value of its own gets: a constant, a part of the path, or the default. */
  private standIn: string | Misfit | undefined;
  private pathPart = "";
  private deletion: Deletion | undefined = undefined;

  constructor(
    readonly column: Column,
    private readonly walker: Walker,
    tree: Tree,
    { plan, startedAt }: ScanRequest,
  ) {
    const { destination, label, limits } = plan.dataset;
    const { name, type } = column;
    this.capture = column.from && new Capture(this);
    this.position = plan.scanned.indexOf(column);
    this.node = tree.addColumn(column, this.capture);
    this.prefix = Buffer.from(`,${JSON.stringify(name)}:`);
    this.rules = columnRules(column, startedAt);
    this.isRequired = column.required === true || name === destination.date_from;
    this.isPartition = destination.partition_by.includes(name);
    this.needsValue = this.isRequired || this.isPartition || label?.includes(name) === true || this.rules.length > 0;
    this.standIn = this.literal();
    if (tree.isCell(column.from?.[0]) && type && (!isScalar(type) || type.kind === "json"))
      this.cellJson = new JsonText(limits.depth);
    if (!type && column.default !== undefined) this.untypedDefault = JsonText.of(JSON.stringify(column.default), 1);
  }

  get hasRules(): boolean {
    return this.rules.length > 0;
  }

  get parsesCells(): boolean {
    return this.cellJson !== undefined;
  }

  limitsFor(type: DataType): Limits | undefined {
    return limitsOf(this.rules, type);
  }

  /** For a scalar that fits the column's type or converts to it. `text` is what the converter would be given. */
  meetsRules(text: string, kind: number): boolean {
    const value = Kind.isIn(this.node.fits, kind) ? text : this.node.convert!(text, kind);
    if (value instanceof Misfit) return false;
    const spelling = this.spelling(value, kind);
    return this.rules.every((rule) => rule.test(spelling)) && (!this.isRequired || spelling.trim() !== "");
  }

  /** What becomes of a record in which the column's field is missing or null. Undefined if it just gets a null. */
  whenAbsent(): { outcome: number; json?: string } | undefined {
    const { walker, column } = this;
    if (!column.from) return undefined;
    if (this.untypedDefault) return { outcome: DEFAULT_IS_RAW, json: JSON.stringify(column.default) };
    walker.begin(NO_TEXT);
    this.fill(NO_TEXT);
    if (this.drops || walker.errors.length > 0) return { outcome: this.drops ? ABSENCE_FILTERS : ABSENCE_REFUSES };
    return walker.out.length > 0 ? { outcome: DEFAULT_IS_MENDED, json: JSON.stringify(this.standIn) } : undefined;
  }

  /** Fills the column with a text that is one value other than null. Returns where that starts in the walker's output. */
  fillAlone(text: JsonText, origin: Node | undefined): number {
    this.deletion = undefined;
    this.fillWith(text, 0, origin);
    return this.prefix.length;
  }

  beginFile(file: InputFile): void {
    const { column } = this;
    this.standIn = this.literal();
    if (column.from_path === undefined) return;
    const part = partOfPath(column.from_path, file);
    if (part === undefined) return;
    this.pathPart = part;
    this.standIn = this.node.convert?.(part, Kind.STRING) ?? new Misfit("is text, which this type can't take");
  }

  /** Whether the current record has `true` here. It can be asked before `fill`. */
  isTrue(text: JsonText): boolean {
    return this.capture!.stamp === this.walker.scanStamp && text.bytes[this.capture!.start] === 0x74;
  }

  fill(text: JsonText, deletion?: Deletion): void {
    const { capture, standIn, walker } = this;
    this.deletion = deletion;
    this.value = null;
    this.drops = false;
    if (capture?.stamp === walker.scanStamp && capture.kind !== Kind.NULL) {
      this.fillWith(text, capture.start, capture.node);
    } else if (this.untypedDefault) this.walk(this.untypedDefault, 0, undefined);
    else if (standIn instanceof Misfit) this.refuse("type", standIn.message, JSON.stringify(this.pathPart));
    else if (standIn !== undefined) {
      walker.out.append(this.prefix);
      walker.out.text(JSON.stringify(standIn));
      this.check(standIn, undefined);
    } else if (this.column.on_null) this.drops = deletion !== "keys" || !capture;
    else if (this.isRequired) this.refuse("rule", missingMessage(this.column), null);
  }

  private literal(): string | undefined {
    const { column } = this;
    const literal = column.value ?? column.default;
    return literal !== undefined && column.type && isScalar(column.type)
      ? literalValue(literal, column.type, column)
      : undefined;
  }

  private fillWith(text: JsonText, start: number, origin: Node | undefined): void {
    const json = this.cellJson && text.bytes[start] === 0x22 ? this.parseCell(text, start) : undefined;
    this.walk(json ?? text, json ? json.space(0) : start, origin);
  }

  private parseCell(text: JsonText, start: number): JsonText | undefined {
    const json = this.cellJson!;
    json.load(text.content(start, text.string(start)));
    const end = json.skip(json.space(0), this.node.depth);
    return end >= 0 && json.space(end) === json.end && !json.hasLoneSurrogate ? json : undefined;
  }

  private walk(text: JsonText, start: number, origin: Node | undefined): void {
    const { walker, node } = this;
    walker.out.append(this.prefix);
    const end = walker.column(text, start, node, origin);
    if (!this.needsValue) return;
    const { kind } = walker;

    const converted = (node.fits & (1 << kind)) === 0 ? walker.converted : undefined;
    if (converted === null) {
      // A declared type has reported the misfit. An inferred one has rescued it, and left a null.
      if (this.isRequired && !node.declared)
        this.refuse("rule", "is required, but does not fit the column's type", text.compact(start, end, true));
      return;
    }
    if (this.isPartition && converted === undefined && Kind.isIn(Kind.OBJECTS | Kind.ARRAYS, kind)) {
      return this.refuse(
        "type",
        "is an object or an array, which can't name a partition",
        text.compact(start, end, true),
      );
    }
    const value = converted ?? text.textOf(kind, start, end);
    const isList = converted === undefined && Kind.isIn(Kind.ARRAYS, kind);
    this.check(this.spelling(value, kind), isList ? walker.elements : undefined, text, start, end);
  }

  private spelling(value: string, kind: number): string {
    return kind === Kind.CELL_BOOLEAN && this.node.type ? value.toLowerCase() : value;
  }

  /** `text` from `start` to `end` is the value as it was written, for a dead letter. */
  private check(value: string, elements: number | undefined, text?: JsonText, start = 0, end = 0): void {
    this.value = value;
    const isBlank = this.isRequired && value.trim() === "";
    if (isBlank) this.refuse("rule", missingMessage(this.column), JSON.stringify(value));
    else
      for (const rule of this.rules) {
        if (!rule.test(value, elements))
          this.refuse("rule", rule.message, text?.compact(start, end, true) ?? JSON.stringify(value));
      }
  }

  private refuse(reason: Reason, message: string, value: string | null): void {
    if (this.deletion && reason === "rule") return;
    this.walker.errors.push({ field: this.column.name, reason, message, value });
  }
}
