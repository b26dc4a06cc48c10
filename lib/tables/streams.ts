// Tells from an upsert's SQL which inputs it may be given just the new rows of. That holds where each row of the
// input gives its results whatever other rows there are: through filters, unions and the left side of joins.
import type { Engine } from "../duckdb/engine";
import { nodesOf, type SyntaxNode, syntaxNodes } from "../duckdb/parse";
import { normalizeName } from "../schema/names";

interface Source {
  type: string;
  alias: string;
  sample: unknown;
  table_name: string;
  column_name_alias?: string[];
  join_type: string;
  ref_type: string;
  left: Source;
  subquery: { node: Query };
}

interface Query {
  type: string;
  modifiers: { type: string; distinct_on_targets?: unknown[] }[];
  cte_map: { map: { key: string; value: { query_node: Query } }[] };
  setop_type: string;
  children: Query[];
  select_list: unknown;
  from_table: Source;
  group_sets: unknown[];
  aggregate_handling: string;
  having: unknown;
  qualify: unknown;
  sample: unknown;
}

export interface Streams {
  /** As `normalizeName` spells them. */
  inputs: Set<string>;
  /** If the SQL is one plain SELECT: the input that drives it, its name there, and where columns can be added. */
  driver?: { input: string; alias: string; offset: number };
}

const AGGREGATES = `
  SELECT DISTINCT function_name AS name FROM duckdb_functions() WHERE function_type = 'aggregate'
  UNION SELECT unnest(['geomean', 'geometric_mean', 'wavg', 'weighted_avg', 'json_group_array', 'json_group_object',
                       'variant_group_array', 'collect_list', 'collect_set'])`;
const PLAIN_SELECT = /^(?:\s|--.*\n|\/\*.*?\*\/)*select\b(?!\s+(?:all|distinct)\b)/i;

/** Counts the places where a name is read as a table. */
function uses(nodes: SyntaxNode[], name: string): number {
  return nodes.filter((node) => node.type === "BASE_TABLE" && normalizeName(node.table_name as string) === name).length;
}

function streamedTables(root: Query, nodes: SyntaxNode[], aggregates: Set<string>): Source[] {
  const combinesRows = (node: SyntaxNode): boolean =>
    node.class === "WINDOW" || (node.class === "FUNCTION" && aggregates.has(node.function_name as string));

  function inSource(source: Source, ctes: Map<string, () => Source[]>): Source[] {
    if (source.sample) return [];
    if (source.type === "SUBQUERY") return inQuery(source.subquery.node, ctes);
    if (source.type === "JOIN") {
      const keepsLeftApart = /^(INNER|LEFT|SEMI|ANTI)$/.test(source.join_type) && source.ref_type !== "POSITIONAL";
      return keepsLeftApart ? inSource(source.left, ctes) : [];
    }
    if (source.type !== "BASE_TABLE") return [];
    const name = normalizeName(source.table_name);
    const cte = ctes.get(name);
    return !cte ? [source] : uses(nodes, name) === 1 ? cte() : [];
  }

  function inQuery(query: Query, outer: Map<string, () => Source[]>): Source[] {
    const ctes = new Map(outer);
    for (const { key, value } of query.cte_map.map) {
      const visible = new Map(ctes);
      ctes.set(normalizeName(key), () => inQuery(value.query_node, visible));
    }
    // A plain DISTINCT only drops repeats, which an upsert does anyway.
    if (query.modifiers.some((one) => one.type !== "ORDER_MODIFIER" && one.distinct_on_targets?.length !== 0))
      return [];
    if (query.type === "SET_OPERATION_NODE" && query.setop_type.startsWith("UNION")) {
      return query.children.flatMap((child) => inQuery(child, ctes));
    }
    if (query.type !== "SELECT_NODE" || query.having || query.qualify || query.sample) return [];
    const isGrouped = query.group_sets.length > 0 || query.aggregate_handling !== "STANDARD_HANDLING";
    return isGrouped || nodesOf(query.select_list).some(combinesRows) ? [] : inSource(query.from_table, ctes);
  }

  return inQuery(root, new Map());
}

/** Spark's SQL is read as DuckDB's, but for its quotes. What can't be parsed has no streams. */
export async function findStreams(engine: Engine, sql: string): Promise<Streams> {
  const nodes = await syntaxNodes(engine, sql.replaceAll("`", '"')).catch(() => undefined);
  if (!nodes) return { inputs: new Set() };
  const root = nodes[0]!.node as Query;
  const callsFunctions = nodes.some((node) => node.class === "FUNCTION" && !node.is_operator);
  const aggregates = callsFunctions ? await engine.rows<{ name: string }>(AGGREGATES) : [];
  const sources = streamedTables(root, nodes, new Set(aggregates.map(({ name }) => name)));
  const names = sources.map((source) => normalizeName(source.table_name));
  const inputs = new Set(names.filter((name) => names.filter((one) => one === name).length === uses(nodes, name)));

  let first = root.from_table as Source | undefined;
  while (first?.type === "JOIN") first = first.left;
  const offset = PLAIN_SELECT.exec(sql)?.[0].length;
  if (!first || first !== sources[0] || first.column_name_alias?.length || offset === undefined) return { inputs };
  return { inputs, driver: { input: names[0]!, alias: first.alias || first.table_name, offset } };
}
