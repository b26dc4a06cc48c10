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

/** Every node in the syntax tree of one SELECT. Throws DuckDB's message for anything else. Nothing is run. */
export async function syntaxNodes(engine: Engine, select: string): Promise<SyntaxNode[]> {
  const [row] = await engine.rows<{ tree: string }>(`SELECT json_serialize_sql(${quoteText(select)})::VARCHAR AS tree`);
  const tree = JSON.parse(row!.tree) as { error_message?: string; statements: unknown[] };
  if (tree.error_message !== undefined) throw new Error(tree.error_message);
  if (tree.statements.length !== 1) throw new Error("only one statement is allowed");
  return nodesOf(tree.statements);
}

/** DuckDB's message without the statement that it quotes, which is ours rather than the user's. */
export function briefly(error: unknown): string {
  return messageOf(error).split("\n\nLINE ")[0]!.replace(/\s+/g, " ").trim();
}
