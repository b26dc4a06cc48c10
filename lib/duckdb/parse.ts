import { messageOf } from "../errors";
import type { Engine } from "./engine";
import { quoteText } from "./sql";

export type SyntaxNode = Record<string, unknown>;

/** A part of a syntax tree and every node below it, parents first. */
export function nodesOf(tree: unknown): SyntaxNode[] {
  if (typeof tree !== "object" || tree === null) return [];
  const below = Object.values(tree).flatMap(nodesOf);
  return Array.isArray(tree) ? below : [tree as SyntaxNode, ...below];
}

/** The conditions that one joins with AND. */
export function conjuncts(condition: SyntaxNode): SyntaxNode[] {
  return condition.type === "CONJUNCTION_AND" ? (condition.children as SyntaxNode[]).flatMap(conjuncts) : [condition];
}

/** A tree has 64-bit integers, which a number would round. They are held as text behind this mark. */
const LONG = "\0long";
const STRING_OR_LONG = /"(?:[^"\\]|\\.)*"|(?<=:)-?\d{16,}(?=[,}])/g;

function parseTree(json: string): unknown {
  return JSON.parse(json.replace(STRING_OR_LONG, (token) => (token[0] === '"' ? token : JSON.stringify(LONG + token))));
}

/** The first expression that a SELECT lists. */
export async function firstExpression(engine: Engine, select: string): Promise<SyntaxNode> {
  const [statement] = await syntaxNodes(engine, select);
  return ((statement!.node as SyntaxNode).select_list as SyntaxNode[])[0]!;
}

/** Where and how a node was written. `LIKE ... ESCAPE` comes back as a call, and a call's named argument gains an alias. */
const SPELLING = /^(query_location(_length)?|is_operator|alias)$/;

function meaningOf(expression: SyntaxNode): string {
  return JSON.stringify(expression, (key, value: unknown) => (SPELLING.test(key) ? undefined : value));
}

/** An expression of a syntax tree as SQL again. Undefined unless that parses to the same tree. */
export async function expressionText(engine: Engine, expression: SyntaxNode): Promise<string | undefined> {
  const [statement] = await syntaxNodes(engine, "SELECT 1");
  const node = { ...(statement!.node as SyntaxNode), select_list: [expression] };
  const json = JSON.stringify({ statements: [{ ...statement, node }] }).replace(/"\\u0000long(-?\d+)"/g, "$1");
  try {
    const [row] = await engine.rows<{ sql: string }>(`SELECT json_deserialize_sql(${quoteText(json)}) AS sql`);
    const isSame = meaningOf(await firstExpression(engine, row!.sql)) === meaningOf(expression);
    return isSame ? row!.sql.slice("SELECT ".length) : undefined;
  } catch {
    return undefined;
  }
}

/** A CTE can hold an INSERT, a COPY and the like. */
const WRITING_NODE = /_QUERY_NODE$/;

/** Every node in the syntax tree of one SELECT. Throws DuckDB's message for anything else. Nothing is run. */
export async function syntaxNodes(engine: Engine, select: string): Promise<SyntaxNode[]> {
  const [row] = await engine.rows<{ tree: string }>(`SELECT json_serialize_sql(${quoteText(select)})::VARCHAR AS tree`);
  const tree = parseTree(row!.tree) as { error_message?: string; statements: unknown[] };
  if (tree.error_message !== undefined) throw new Error(tree.error_message);
  if (tree.statements.length !== 1) throw new Error("only one statement is allowed");
  const nodes = nodesOf(tree.statements);
  if (nodes.some(({ type }) => WRITING_NODE.test(String(type)))) throw new Error("A CTE needs a SELECT");
  return nodes;
}

/** DuckDB's message without the statement that it quotes, which is ours rather than the user's. */
export function briefly(error: unknown): string {
  return messageOf(error).split("\n\nLINE ")[0]!.replace(/\s+/g, " ").trim();
}
