// Cuts a line of a log at its spaces. A server writes what a client sent between quotes, often without escaping it.
export interface SpaceSyntax {
  /** Empty where quotes mean nothing. */
  quote: string;
  backslashes: boolean;
  /** Square brackets enclose a cell: always, or only where they hold a space. */
  brackets: "always" | "spaced" | "never";
}

export interface Split {
  cells: string[];
  /** A letter for each cell: `q` for quoted, `b` for bare, and `-` for a dash, which may stand for either. */
  shape: string;
  /** Some quote was taken for text. */
  isDoubtful: boolean;
  isUnclosed: boolean;
}

function endsCell(line: string, at: number): boolean {
  return at === line.length || line[at] === " ";
}

/** Where a cell closes if each quote inside it is escaped, or -1. */
function strictClose(line: string, start: number, { quote, backslashes }: SpaceSyntax): number {
  for (let at = start + 1; at < line.length; at++) {
    if (backslashes && line[at] === "\\" && (line[at + 1] === quote || line[at + 1] === "\\")) at++;
    else if (line[at] === quote && line[at + 1] === quote) at++;
    else if (line[at] === quote) return endsCell(line, at + 1) ? at : -1;
  }
  return -1;
}

function firstClose(line: string, start: number, closer: string): number {
  let at = line.indexOf(closer, start + 1);
  while (at >= 0 && !endsCell(line, at + 1)) at = line.indexOf(closer, at + 1);
  return at;
}

function unescaped(text: string, { quote, backslashes }: SpaceSyntax): string {
  if (!backslashes) return text.replaceAll(quote + quote, quote);
  return text.replace(quote === '"' ? /\\(["\\])|"(")/g : /\\(['\\])|'(')/g, "$1$2");
}

export function splitSpaces(line: string, syntax: SpaceSyntax): Split {
  const { quote, brackets } = syntax;
  const cells: string[] = [];
  const shape: string[] = [];
  let [isDoubtful, isUnclosed] = [false, false];
  /** The next closing bracket. It is looked for only once, or a line of opening ones would take quadratic time. */
  let bracket = brackets === "never" ? -1 : line.indexOf("]");
  let lastQuoted: { cell: number; start: number } | undefined;
  for (let at = 0, end: number; at <= line.length; at = end + 1) {
    if (line[at] === quote && !isUnclosed) {
      const strict = strictClose(line, at, syntax);
      const close = strict >= 0 ? strict : firstClose(line, at, quote);
      isUnclosed = close < 0;
      if (close >= 0) {
        isDoubtful ||= strict < 0;
        lastQuoted = { cell: cells.length, start: at };
        cells.push(strict >= 0 ? unescaped(line.slice(at + 1, close), syntax) : line.slice(at + 1, close));
        shape.push(cells.at(-1) === "-" ? "-" : "q");
        end = close + 1;
        continue;
      }
    }
    const space = line.indexOf(" ", at);
    end = space < 0 ? line.length : space;
    const text = line.slice(at, end);
    if (bracket >= 0 && bracket < at) bracket = line.indexOf("]", at);
    if (line[at] === "[" && bracket > (brackets === "always" ? at : end) && endsCell(line, bracket + 1)) {
      cells.push(line.slice(at + 1, bracket));
      shape.push("b");
      end = bracket + 1;
    } else if (lastQuoted && text.endsWith(quote)) {
      // It closes a cell that seemed to have ended before.
      isDoubtful = true;
      isUnclosed = false;
      cells.length = shape.length = lastQuoted.cell;
      cells.push(line.slice(lastQuoted.start + 1, end - 1));
      shape.push("q");
    } else {
      cells.push(text);
      shape.push(text === "-" ? "-" : "b");
    }
  }
  return { cells, shape: shape.join(""), isDoubtful, isUnclosed };
}

/** The shape of a line that has every name. */
export function declaredShape(names: string[], quoted: string[]): string {
  return names.map((name) => (quoted.includes(name) ? "q" : "b")).join("");
}

/** Whether two lines have their quoted cells in the same places, as far as both go. */
export function shapesAgree(a: string, b: string): boolean {
  for (let at = 0; at < Math.min(a.length, b.length); at++) {
    if (a[at] !== b[at] && a[at] !== "-" && b[at] !== "-") return false;
  }
  return true;
}

/**
 * Reads a line as one of the given shape, in which one quoted cell holds anything at all. The cells before it are read
 * from the left and those after it from the right. Undefined if no cell can be that one.
 */
export function splitAs(shape: string, line: string, syntax: SpaceSyntax): string[] | undefined {
  const { quote } = syntax;
  const isClean = (split: Split, wanted: string): boolean =>
    !split.isDoubtful && !split.isUnclosed && split.shape.length === wanted.length && shapesAgree(split.shape, wanted);
  const opens = positionsOf(` ${line}`, ` ${quote}`, shape.length);
  const closes = positionsOf(`${line} `, `${quote} `, Infinity).slice(-shape.length);
  const after = closes.map((close) =>
    close + 1 < line.length ? splitSpaces(line.slice(close + 2), syntax) : NO_CELLS,
  );
  for (const open of opens.toReversed()) {
    const left = open > 0 ? splitSpaces(line.slice(0, open - 1), syntax) : NO_CELLS;
    const cell = left.cells.length;
    if (cell >= shape.length || shape[cell] === "b" || !isClean(left, shape.slice(0, cell))) continue;
    const index = after.findIndex((right, n) => closes[n]! > open && isClean(right, shape.slice(cell + 1)));
    if (index >= 0) return [...left.cells, line.slice(open + 1, closes[index]), ...after[index]!.cells];
  }
  return undefined;
}

const NO_CELLS: Split = { cells: [], shape: "", isDoubtful: false, isUnclosed: false };

function positionsOf(text: string, wanted: string, most: number): number[] {
  const found: number[] = [];
  for (let at = text.indexOf(wanted); at >= 0 && found.length < most; at = text.indexOf(wanted, at + 1)) found.push(at);
  return found;
}
