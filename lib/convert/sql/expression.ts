import type { Engine } from "../../duckdb/engine";
import { conjuncts, expressionText, firstExpression, type SyntaxNode, syntaxNodes } from "../../duckdb/parse";
import { respell } from "../../duckdb/respell";
import { tokensOf } from "../../duckdb/tokens";

export interface Reference {
  /** The names in `a.b.c`, lower-cased. */
  path: string[];
  start: number;
  end: number;
}

/** A SQL expression from the config, and where it names columns. */
export interface Expression {
  text: string;
  references: Reference[];
  /** The functions and operators that it calls, if it has nothing else but columns and constants. */
  functions?: string[];
}

const PREFIX = "SELECT ";
const NAME = String.raw`(?:"(?:[^"]|"")*"|[\w$\u0080-\uffff]+)`;
/** SQL spells these as if they were columns. */
const BARE_FUNCTIONS = /^(current_(date|time|timestamp)|localtime(stamp)?)$/;
const BARRED = new Set(["SUBQUERY", "STAR", "WINDOW", "PARAMETER", "POSITIONAL_REFERENCE"]);

function pathOf(node: SyntaxNode): string[] {
  return (node.column_names as string[]).map((name) => name.toLowerCase());
}

/** `->` with a path or an index on its right is the JSON operator. */
function isJsonArrow({ syntax_type: syntax, expr }: SyntaxNode): boolean {
  const literal = (expr as SyntaxNode).literal as SyntaxNode | undefined;
  return syntax === "SINGLE_ARROW" && literal !== undefined && literal.kind !== "BOOLEAN";
}

function lambdaParameters(nodes: SyntaxNode[]): Set<string> {
  const lambdas = nodes.filter((node) => node.class === "LAMBDA" && !isJsonArrow(node));
  const sides = lambdas.map((node) => node.lhs as SyntaxNode);
  const parameters = sides.flatMap(
    (side) =>
      (side.arguments as { expression: SyntaxNode }[] | undefined)?.map(({ expression }) => expression) ?? [side],
  );
  return new Set(parameters.filter((node) => node.class === "COLUMN_REF").map((node) => pathOf(node)[0]!));
}

/** Throws unless the text is one expression over one row. With no subquery, it has no way to reach a file. */
export async function parseExpression(engine: Engine, written: string): Promise<Expression> {
  const text = respell(written);
  const nodes = await syntaxNodes(engine, `${PREFIX}${text}`);
  // It must stand alone and also in parentheses: then it can neither add a clause nor close ours.
  const enclosed = await syntaxNodes(engine, `${PREFIX}(${text}\n)`);
  const selects = enclosed.filter((node) => node.type === "SELECT_NODE");
  const list = nodes.find((node) => node.type === "SELECT_NODE")?.select_list as unknown[] | undefined;
  // In parentheses, `a,` would be a struct.
  const isOne = selects.length === 1 && list?.length === 1 && tokensOf(text).at(-1)?.text !== ",";
  if (!isOne || nodes.some((node) => BARRED.has(node.class as string))) {
    throw new Error("it must be one expression over one record, with no subquery, window or *");
  }
  const parameters = lambdaParameters(nodes);
  const bytes = Buffer.from(text);
  const columns = nodes.filter((node) => node.class === "COLUMN_REF");
  // The tree of `CASE a WHEN 1 ... WHEN 2` has `a` once for each WHEN.
  const references = [...new Map(columns.map((node) => [node.query_location, node])).values()]
    .map((node): Reference => {
      const path = pathOf(node);
      const start = bytes.toString("utf8", 0, (node.query_location as number) - PREFIX.length).length;
      const spelling = new RegExp(String.raw`^${NAME}(?:\s*\.\s*${NAME}){${path.length - 1}}`).exec(text.slice(start));
      return { path, start, end: start + (spelling?.[0].length ?? 0) };
    })
    .filter(({ path, start, end }) => end > start && !parameters.has(path[0]!) && !BARE_FUNCTIONS.test(path[0]!));
  const calls = nodes.filter(
    (node) => node.class !== undefined && node.class !== "COLUMN_REF" && node.class !== "CONSTANT",
  );
  const functions = calls.every((node) => node.class === "FUNCTION")
    ? calls.map((node) => node.function_name as string)
    : undefined;
  return { text, functions, references: references.sort((a, b) => a.start - b.start) };
}

/** The text of each condition that an expression joins with AND, or else its own. */
export async function conjunctsOf(engine: Engine, text: string): Promise<string[]> {
  const parts = conjuncts(await firstExpression(engine, `${PREFIX}${text}`));
  const texts = await Promise.all(parts.map((part) => expressionText(engine, part)));
  return parts.length > 1 && texts.every((part) => part !== undefined) ? texts : [text];
}

/** The expression in parentheses, with each reference replaced by what `spell` gives for it. */
export function renderExpression({ text, references }: Expression, spell: (path: string[]) => string): string {
  let result = "";
  let copied = 0;
  for (const { path, start, end } of references) {
    result += text.slice(copied, start) + spell(path);
    copied = end;
  }
  return `(${result}${text.slice(copied)}\n)`;
}
