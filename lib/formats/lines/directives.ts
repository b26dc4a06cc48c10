// Logs that name their own fields in lines that start with `#`: the W3C's extended format, and Zeek's.
import { isUtf8 } from "node:buffer";
import type { Dataset } from "../../config/dataset";
import type { DataType } from "../../schema/types";
import { headerKeys } from "../csv/header";
import type { JsonWindow } from "../json/window";
import { ownFields } from "../own-types";
import { PlainCells, spellBoolean, Treatment } from "./plain-cells";
import { splitSpaces } from "./split-spaces";
import { type Cell, type Columns, Fault, isBlank, type LineSyntax, NOT_TEXT, type Run, withoutMark } from "./syntax";
import { Table } from "./table";

const NO_FIELDS = new Fault("The line comes before any #Fields line, which would name its cells.");
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
const ZEEK_KINDS: Record<string, "bigint" | "double" | "boolean"> = {
  ...{ count: "bigint", int: "bigint", port: "bigint" },
  ...{ double: "double", interval: "double", time: "double", bool: "boolean" },
};

/** Whether the text starts with such lines. */
export function hasDirectives(start: string): boolean {
  const top = /^\s*(#[^\r\n]*(\s+|$))*/.exec(start)![0];
  return /^#(Fields:[ \t]|fields\t|separator \\x)/m.test(top);
}

/** The names in a log's first line of fields. */
export function directiveFields(start: string): string[] | undefined {
  return /^#(?:Fields:|fields)[ \t]+(.*\S)/m.exec(start)?.[1]!.split(/[ \t]+/);
}

function zeekType(name: string): DataType {
  const element = /^(?:set|vector|table)\[(.*)\]$/.exec(name)?.[1];
  if (element !== undefined) return { kind: "array", element: zeekType(element) };
  return { kind: Object.hasOwn(ZEEK_KINDS, name) ? ZEEK_KINDS[name]! : "string" };
}

/** Zeek writes a byte that it won't print as `\x09`. If those don't make text, the cell stays as it is written. */
function zeekText(written: string): string {
  if (!written.includes("\\")) return written;
  const unescape = (_: string, hex?: string): string => (hex ? String.fromCharCode(parseInt(hex, 16)) : "\\");
  const bytes = Buffer.from(
    Buffer.from(written)
      .toString("latin1")
      .replace(/\\(?:x([\da-f]{2})|\\)/gi, unescape),
    "latin1",
  );
  return isUtf8(bytes) ? bytes.toString() : written;
}

export class DirectiveLines implements LineSyntax {
  private table?: Table;
  private plain?: PlainCells;
  private names?: string[];
  /** Zeek's types, and its other settings. */
  private types?: DataType[];
  private isZeek = false;
  private readonly zeek = { separator: "\t", set_separator: ",", empty_field: "(empty)", unset_field: "-" };
  private delimiter = " ";

  constructor(private readonly dataset: Dataset) {}

  get columns(): Columns | undefined {
    return this.table?.columns;
  }

  copyRun(window: JsonWindow, run: Run): void {
    this.plain?.copyRun(window, run);
  }

  cells(raw: Buffer): Cell[] | Fault | undefined {
    const text = withoutMark(raw.toString());
    if (text.startsWith("#")) return void this.obey(text.trimEnd());
    if (isBlank(text)) return undefined;
    if (!isUtf8(raw)) return NOT_TEXT;
    if (!this.names) return NO_FIELDS;
    const table = this.table ?? this.begin(this.names, text);
    const cells = this.quote
      ? splitSpaces(text, { quote: this.quote, backslashes: false, brackets: "never" }).cells
      : text.split(this.delimiter);
    const { length } = table.columns.keys;
    while (cells.length > length && cells.at(-1) === "") cells.pop();
    if (cells.length !== length)
      return new Fault(`The line has ${cells.length} cells, but its header names ${length} fields.`);
    return cells.map((cell, column) => {
      const value = table.value(cell, column);
      return this.isZeek && value !== null ? this.zeekCell(value, this.types?.[column]) : value;
    });
  }

  /** CloudFront and Zeek, which use tabs, quote nothing. */
  private get quote(): string {
    const { quote = '"' } = this.dataset.source;
    return this.delimiter === " " && !this.isZeek && quote !== "none" ? quote : "";
  }

  private obey(directive: string): void {
    const [, name = "", value = ""] = /^#(Fields(?=:)|[a-z_]+)[^](.*)$/s.exec(directive) ?? [];
    if (name === "Fields" || name === "fields") {
      this.isZeek = name === "fields";
      this.names = this.isZeek ? value.split(this.zeek.separator) : value.trim().split(/[ \t]+/);
      this.table = this.plain = this.types = undefined;
    } else if (name === "types") this.types = value.split(this.zeek.separator).map(zeekType);
    else if (Object.hasOwn(this.zeek, name) && value !== "")
      this.zeek[name as keyof typeof this.zeek] = zeekText(value);
  }

  /** The W3C's header doesn't say what stands between cells, so the first record does. */
  private begin(names: string[], record: string): Table {
    const { isZeek, zeek, types, dataset } = this;
    this.delimiter = isZeek ? zeek.separator : (dataset.source.delimiter ?? (record.includes("\t") ? "\t" : " "));
    const table = new Table(dataset, headerKeys(names), ["", isZeek ? zeek.unset_field : "-"]);
    const { keys, traits } = table.columns;
    if (types) traits.fields = ownFields(keys.map((key, column) => [key, types[column]]));
    const treatments = table.treatments.map((usual, column) => {
      const kind = types?.[column]?.kind;
      return kind === "array" ? Treatment.Other : kind === "boolean" ? Treatment.Boolean : usual;
    });
    const { delimiter, quote } = this;
    this.plain = new PlainCells({
      delimiter,
      quote,
      hasEscapes: isZeek,
      nulls: table.nulls,
      hasQuotedNulls: true,
      treatments,
      hasDirectives: true,
      other: isZeek ? zeek.empty_field : undefined,
    });
    return (this.table = table);
  }

  private zeekCell(written: string, type: DataType | undefined): Cell {
    const { empty_field: empty, unset_field: unset, set_separator: between } = this.zeek;
    const scalar = (text: string, kind?: string): string =>
      text === empty ? "" : kind === "boolean" ? spellBoolean(text) : zeekText(text);
    if (type?.kind !== "array") return scalar(written, type?.kind);
    const { kind } = type.element;
    const elementJson = (text: string): string => {
      const value = scalar(text, kind);
      const isBare = kind === "boolean" ? /^(true|false)$/.test(value) : kind !== "string" && JSON_NUMBER.test(value);
      return text === unset ? "null" : isBare ? value : JSON.stringify(value);
    };
    return { json: `[${(written === empty ? [] : written.split(between)).map(elementJson).join(",")}]` };
  }
}
