// Logs whose cells stand between spaces, in quotes or in square brackets.
import { isUtf8 } from "node:buffer";
import type { Dataset } from "../../config/dataset";
import { groupBy } from "../../lists";
import { headerKeys } from "../csv/header";
import type { JsonWindow } from "../json/window";
import { PlainCells } from "./plain-cells";
import { declaredShape, shapesAgree, type SpaceSyntax, splitAs, splitSpaces } from "./split-spaces";
import { type Cell, type Columns, Fault, isBlank, type LineSyntax, NOT_TEXT, type Run, withoutMark } from "./syntax";
import { Table } from "./table";

export interface SpacedFile {
  names: string[];
  /** The records start on this line. */
  firstLine: number;
  /** As it is written, if the file has one. */
  header?: string;
  decimalComma?: boolean;
  /** Some of its first records. */
  sample: string[];
}

const UNCLOSED = new Fault("A quote is not closed. If quotes mean nothing in this file, set source.quote to none.");
const MISQUOTED = new Fault(
  "The quoted cells are not those of source.quoted_columns. Correct that list, or use source.line_pattern.",
);
/** A line with more cells than this beyond its names is no newer version of the log. */
const MOST_NEW_CELLS = 20;

/** The shape of most lines. A cell that is a dash in one line is told by the others. */
function usualShape(sample: string[], syntax: SpaceSyntax, declared: string): string {
  const clean = sample
    .map((line) => splitSpaces(line, syntax))
    .filter((one) => !one.isDoubtful && !one.isUnclosed && shapesAgree(one.shape, declared));
  const [usual = []] = [...groupBy(clean, ({ shape }) => shape.length).values()].sort(
    (a, b) => b.length - a.length || a[0]!.shape.length - b[0]!.shape.length,
  );
  const letterAt = (_: string, cell: number): string =>
    usual.find(({ shape }) => shape[cell] !== "-")?.shape[cell] ?? "-";
  return [...(usual[0]?.shape ?? "")].map(letterAt).join("");
}

export class SpacedLines implements LineSyntax {
  private table: Table;
  private plain: PlainCells;
  private readonly syntax: SpaceSyntax;
  private readonly shape: string;
  /** What `quoted_columns` says, or empty. */
  private readonly declared: string;
  private hasStarted: boolean;
  private readonly warned = new Set<string>();

  constructor(
    private readonly dataset: Dataset,
    private readonly file: SpacedFile,
    private readonly warn: (message: string) => void,
  ) {
    const { quote = '"', escape, quoted_columns: quoted } = dataset.source;
    const brackets = file.header === undefined ? "always" : "spaced";
    this.syntax = { quote: quote === "none" ? "" : quote, backslashes: escape === "backslash", brackets };
    this.declared = quoted ? declaredShape(file.names, quoted) : "";
    this.shape = usualShape(file.sample, this.syntax, this.declared);
    this.hasStarted = file.firstLine === 1;
    this.table = this.tableOf(file.names.length);
    this.plain = this.plainCells();
  }

  get columns(): Columns {
    return this.table.columns;
  }

  copyRun(window: JsonWindow, run: Run): void {
    if (this.hasStarted) this.plain.copyRun(window, run);
  }

  cells(raw: Buffer, line: number): Cell[] | Fault | undefined {
    const { names, header, firstLine } = this.file;
    this.hasStarted = line + 1 >= firstLine;
    const text = withoutMark(raw.toString());
    if (line < firstLine || isBlank(text)) return undefined;
    if (!isUtf8(raw)) return NOT_TEXT;
    if (text === header && names.length > 1) return new Fault("The row repeats the header.");
    const cells = this.split(text);
    if (cells instanceof Fault) return cells;
    while (cells.length > names.length && cells.at(-1) === "") cells.pop();
    if (cells.length > names.length + (header === undefined ? MOST_NEW_CELLS : 0)) {
      return new Fault(
        `The row has ${cells.length} cells, but there are ${names.length} names. Quote cells that hold a space, or use source.line_pattern.`,
      );
    }
    if (cells.length > this.columns.keys.length) {
      this.warnOnce(
        `Lines have more cells than there are names, first on line ${line}`,
        `They were loaded as column_${names.length + 1} and on. Add names to source.column_names.`,
      );
      this.table = this.tableOf(cells.length);
      this.plain = this.plainCells();
    } else if (cells.length < Math.min(names.length, header === undefined ? this.shape.length : Infinity)) {
      this.warnOnce(`Rows have fewer cells than others, first on line ${line}`, "The rest are null.");
    }
    return this.columns.keys.map((_, column) => this.table.value(cells[column] ?? "", column));
  }

  private split(text: string): string[] | Fault {
    const { shape, declared, syntax } = this;
    const split = splitSpaces(text, syntax);
    if (!shapesAgree(split.shape, declared)) {
      return (
        splitAs(shape, text, syntax) ?? splitAs(declared, text, syntax) ?? (split.isUnclosed ? UNCLOSED : MISQUOTED)
      );
    }
    const isUsual = split.shape.length === shape.length || shapesAgree(split.shape, shape);
    const isSound = isUsual && !split.isUnclosed && !split.isDoubtful;
    const mended = isSound || syntax.quote === "" ? undefined : splitAs(shape, text, syntax);
    return mended ?? (split.isUnclosed ? UNCLOSED : split.cells);
  }

  private warnOnce(what: string, remedy: string): void {
    if (!this.warned.has(remedy)) this.warn(`${what}. ${remedy}`);
    this.warned.add(remedy);
  }

  private tableOf(width: number): Table {
    const { names, decimalComma } = this.file;
    return new Table(
      this.dataset,
      headerKeys(Array.from({ length: width }, (_, n) => names[n] ?? "")),
      [""],
      decimalComma,
    );
  }

  private plainCells(): PlainCells {
    const { table, syntax, shape, file } = this;
    // An older version of a log lacks the last names.
    const width =
      (file.header === undefined && Math.min(shape.length, table.treatments.length)) || table.treatments.length;
    return new PlainCells({
      ...{ delimiter: " ", quote: syntax.quote, brackets: syntax.brackets, hasEscapes: syntax.backslashes },
      ...{ nulls: table.nulls, hasQuotedNulls: true },
      treatments: table.treatments.slice(0, width),
      shape: this.declared,
      header: file.header === undefined ? undefined : Buffer.from(file.header),
      padding: table.treatments.length - width,
    });
  }
}
