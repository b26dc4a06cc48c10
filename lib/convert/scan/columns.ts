import type { Column } from "../../config/dataset";
import { JsonText } from "../../formats/json-text";
import * as Kind from "../../schema/kinds";
import { literalValue } from "../../schema/literals";
import { Misfit } from "../../schema/misfit";
import { columnRules, REQUIRED_MESSAGE, type Rule } from "../../schema/rules";
import { isScalar } from "../../schema/types";
import { Capture, type Node, Role } from "./node";
import { PlainTimes } from "./plain-times";
import { ShortTexts } from "./short-texts";
import type { InputFile, Reason, ScanRequest } from "./protocol";
import type { Tree } from "./tree";
import type { Walker } from "./walker";

/** Fills one of the config's columns for each record, and applies its rules. */
export class ColumnFiller {
  /** The current record's value in its type's one spelling, if anything needs it. Just the day, if that is all. */
  value: string | null = null;
  /** The current record's value is null, and `on_null` drops such records. */
  drops = false;

  private readonly capture?: Capture;
  private readonly node: Node;
  private readonly prefix: Buffer;
  private readonly rules: Rule[];
  private readonly isRequired: boolean;
  private readonly needsValue: boolean;
  private readonly isPartition: boolean;
  /** In CSV, a cell may hold the JSON of an array, a struct or a `json` column. */
  private readonly cellJson?: JsonText;
  private readonly untypedDefault?: JsonText;
  private readonly texts = new ShortTexts();
  private readonly plainTimes?: PlainTimes;
  /** What a record without a value of its own gets: a constant, a part of the path, or the default. */
  private standIn: string | Misfit | undefined;
  private pathPart = "";

  constructor(
    readonly column: Column,
    private readonly walker: Walker,
    tree: Tree,
    { plan, startedAt }: ScanRequest,
  ) {
    const { destination, label, limits } = plan.dataset;
    const { name, type } = column;
    this.capture = column.from && new Capture();
    this.node = tree.addColumn(column, this.capture);
    this.prefix = Buffer.from(`,${JSON.stringify(name)}:`);
    this.rules = columnRules(column, startedAt);
    this.isRequired = column.required === true || name === destination.date_from;
    this.isPartition = destination.partition_by.includes(name);
    const needsWholeValue = this.isPartition || this.rules.length > 0 || label?.includes(name) === true;
    this.needsValue = this.isRequired || needsWholeValue;
    if (type?.kind === "timestamp" && !column.pattern && !needsWholeValue)
      this.plainTimes = new PlainTimes(this.node.convert!, !column.timezone);
    if (tree.traits.cells && type && (!isScalar(type) || type.kind === "json"))
      this.cellJson = new JsonText(limits.depth - 1);
    if (!type && column.default !== undefined) this.untypedDefault = JsonText.of(JSON.stringify(column.default), 1);
  }

  beginFile({ url, relativePath }: InputFile): void {
    const { column } = this;
    const literal = column.value ?? column.default;
    const { type } = column;
    this.standIn = literal !== undefined && type && isScalar(type) ? literalValue(literal, type, column) : undefined;
    if (column.from_path === undefined) return;
    const pattern = new RegExp(column.from_path, "g");
    // A date in the name of the lake's own folder says nothing about the file.
    const reachesFile = (match: RegExpExecArray): boolean =>
      match.index + match[0].length > url.length - relativePath.length;
    const part = ([...relativePath.matchAll(pattern)][0] ?? [...url.matchAll(pattern)].find(reachesFile))?.[1];
    if (part === undefined) return;
    this.pathPart = part;
    this.standIn = this.node.convert?.(part, Kind.STRING) ?? new Misfit("is text, which this type can't take");
  }

  fill(text: JsonText): void {
    const { capture, standIn, walker } = this;
    this.value = null;
    this.drops = false;
    if (capture?.stamp === walker.scanStamp && capture.kind !== Kind.NULL) {
      if (capture.kind === Kind.STRING && this.copyString(text, capture)) return;
      const json = this.cellJson && this.parseCell(text, capture.start);
      this.walk(json ?? text, json ? json.space(0) : capture.start, capture.node);
      if (json) walker.flatten();
    } else if (this.untypedDefault) this.walk(this.untypedDefault, 0, undefined);
    else if (standIn instanceof Misfit) this.refuse("type", standIn.message, JSON.stringify(this.pathPart));
    else if (standIn !== undefined) {
      walker.out.append(this.prefix);
      walker.out.text(JSON.stringify(standIn));
      this.check(standIn, undefined);
    } else if (this.column.on_null) this.drops = true;
    else if (this.isRequired) this.refuse("rule", REQUIRED_MESSAGE, null);
  }

  /** The short way for a string that passes as it stands. Returns false if it has to be walked. */
  private copyString(text: JsonText, { start, end }: Capture): boolean {
    const { node, walker, plainTimes } = this;
    if (plainTimes?.isPlain(text.bytes, start, end)) this.value = plainTimes.day;
    else if (node.readsCells || (node.fits & (1 << Kind.STRING)) === 0 || node.role === Role.Spare) return false;
    else {
      walker.count(node, Kind.STRING);
      if (this.needsValue)
        this.check(
          this.texts.decode(text.bytes, start + 1, end - 1) ?? text.content(start, end),
          undefined,
          text,
          start,
          end,
        );
    }
    walker.out.append(this.prefix);
    walker.out.copy(text.bytes, start, end);
    return true;
  }

  private parseCell(text: JsonText, start: number): JsonText | undefined {
    const json = this.cellJson!;
    json.load(text.content(start, text.string(start)));
    const end = json.skip(json.space(0), 0);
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
    const value = converted ?? walker.textOf(kind, start, end);
    const isList = converted === undefined && Kind.isIn(Kind.ARRAYS, kind);
    this.check(
      kind === Kind.CELL_BOOLEAN && node.type ? value.toLowerCase() : value,
      isList ? walker.elements : undefined,
      text,
      start,
      end,
    );
  }

  /** `text` from `start` to `end` is the value as it was written, for a dead letter. */
  private check(value: string, elements: number | undefined, text?: JsonText, start = 0, end = 0): void {
    this.value = value;
    const isBlank = this.isRequired && value.trim() === "";
    if (isBlank) this.refuse("rule", REQUIRED_MESSAGE, JSON.stringify(value));
    else
      for (const rule of this.rules) {
        if (!rule.test(value, elements))
          this.refuse("rule", rule.message, text?.compact(start, end, true) ?? JSON.stringify(value));
      }
  }

  private refuse(reason: Reason, message: string, value: string | null): void {
    this.walker.errors.push({ field: this.column.name, reason, message, value });
  }
}
