// Tells from a query's SQL which partitions of a relation it can touch. In any doubt, it can touch them all.
import type { Pruner } from "../destinations/rows";
import type { Engine } from "../duckdb/engine";
import { conjuncts, expressionText, nodesOf, type SyntaxNode } from "../duckdb/parse";
import { namesOf, quoteName, quoteText, sqlType } from "../duckdb/sql";
import type { Branch } from "../schema/partitions";
import type { Field } from "../schema/types";

interface Source {
  type: string;
  alias: string;
  sample: unknown;
  schema_name: string;
  table_name: string;
  column_name_alias: string[];
  join_type: string;
  ref_type: string;
  using_columns: string[];
  left: Source;
  right: Source;
}

/** One place where the query reads the relation, and the WHERE that every row from there has to pass. */
interface Use {
  alias: string;
  where: SyntaxNode;
  /** A bare name may stand for a column that a join has merged with another. */
  needsAlias: boolean;
}

interface Condition {
  sql: string;
  /** How many of a partition's values it takes to decide it. */
  depth: number;
}

const PLAIN_NODES = /^(COLUMN_REF|CONSTANT|CAST|TYPE|COMPARISON|CONJUNCTION|OPERATOR|BETWEEN|CASE)$/;
/** Besides operators, the functions that are known to give the same for the same arguments. */
const STEADY_FUNCTIONS = new Set(
  `abs concat concat_ws contains date_part date_trunc day ends_with hour if left length list_value lower lpad make_date
   make_timestamp month printf regexp_full_match regexp_matches right row starts_with strftime substr substring to_days
   to_hours to_months to_years trim trunc upper year`.split(/\s+/),
);
/** Others, such as `query_table`, can read a relation that the tree doesn't show. */
const OWN_ROWS = /^(range|generate_series|unnest|read_\w+)$/;

/** DuckDB ignores the case of ASCII letters only. */
function lower(text: unknown): string {
  return String(text).replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

function hidesReads(node: SyntaxNode, names: string[]): boolean {
  if (node.type === "TABLE_FUNCTION") return !OWN_ROWS.test(lower((node.function as SyntaxNode).function_name));
  const ctes = (node.cte_map as { map: { key: string }[] } | undefined)?.map ?? [];
  return node.type === "SHOW_REF" || ctes.some(({ key }) => names.includes(lower(key)));
}

/** The tables of a FROM from which leaving a row out takes rows from the result, and changes no other. */
function filterable(source: Source, needsAlias: boolean): { table: Source; needsAlias: boolean }[] {
  if (source.sample) return [];
  if (source.type === "BASE_TABLE")
    return source.schema_name || source.column_name_alias.length > 0 ? [] : [{ table: source, needsAlias }];
  if (source.type !== "JOIN" || !/^(REGULAR|CROSS|NATURAL)$/.test(source.ref_type)) return [];
  const merges = needsAlias || source.ref_type === "NATURAL" || source.using_columns.length > 0;
  return [
    ...(/^(INNER|LEFT|SEMI|ANTI)$/.test(source.join_type) ? filterable(source.left, merges) : []),
    ...(/^(INNER|RIGHT)$/.test(source.join_type) ? filterable(source.right, merges) : []),
  ];
}

/** Undefined unless every read of the relation is under a WHERE. */
function usesOf(nodes: SyntaxNode[], relation: string): Use[] | undefined {
  const names = namesOf(relation);
  if (nodes.some((node) => hidesReads(node, names))) return undefined;
  const uses = nodes
    .filter((node) => node.type === "SELECT_NODE" && node.where_clause && !node.sample)
    .flatMap((select) =>
      filterable(select.from_table as Source, false)
        .filter(({ table }) => names.includes(lower(table.table_name)))
        .map(({ table, needsAlias }) => ({
          alias: lower(table.alias || table.table_name),
          where: select.where_clause as SyntaxNode,
          needsAlias,
        })),
    );
  const reads = nodes.filter((node) => node.type === "BASE_TABLE" && names.includes(lower(node.table_name)));
  return uses.length > 0 && uses.length === reads.length ? uses : undefined;
}

/** The condition with bare names, if partition values alone decide it. */
async function overPartitions(
  engine: Engine,
  condition: SyntaxNode,
  { alias, needsAlias }: Use,
  fields: Field[],
): Promise<Condition | undefined> {
  const copy = structuredClone(condition);
  let depth = 0;
  for (const node of nodesOf(copy).filter((one) => one.class !== undefined)) {
    const isSteady = node.class === "FUNCTION" && (node.is_operator || STEADY_FUNCTIONS.has(lower(node.function_name)));
    if (!isSteady && !PLAIN_NODES.test(node.class as string)) return undefined;
    if (node.class !== "COLUMN_REF") continue;
    const path = (node.column_names as string[]).map(lower);
    const isOwn = path.length === 1 ? !needsAlias : path.length === 2 && path[0] === alias;
    const level = fields.findIndex(({ name }) => name === path.at(-1));
    if (!isOwn || level < 0) return undefined;
    node.column_names = [path.at(-1)];
    depth = Math.max(depth, level + 1);
  }
  const sql = depth > 0 ? await expressionText(engine, copy) : undefined;
  return sql === undefined ? undefined : { sql, depth };
}

async function conditionsOf(engine: Engine, use: Use, fields: Field[]): Promise<Condition[]> {
  const found = await Promise.all(conjuncts(use.where).map((part) => overPartitions(engine, part, use, fields)));
  return found.filter((condition) => condition !== undefined);
}

/** DuckDB itself tries each branch, with the types that the view will have. */
async function passing(engine: Engine, branches: Branch[], fields: Field[], condition: string): Promise<Branch[]> {
  const json = `[${branches.map((branch) => branch.replace(/,$/, "]")).join()}]`;
  const values = fields.map(({ name, type }, at) => `CAST(v[${at + 1}] AS ${sqlType(type)}) AS ${quoteName(name)}`);
  const select = `
    SELECT "#index" AS index FROM (
      SELECT n - 1 AS "#index", ${values.join(", ")}
      FROM unnest(from_json(${quoteText(json)}, '[["VARCHAR"]]')) WITH ORDINALITY AS t (v, n)
    ) WHERE ${condition}`;
  // If a condition fails, it is for the query itself to say so.
  const kept = await engine.rows<{ index: string }>(select).catch(() => undefined);
  return kept?.map(({ index }) => branches[Number(index)]!) ?? branches;
}

/** `nodes` is the query's syntax tree. It goes down level by level, so one day of a year costs 12 + 31 branches. */
export function prunerFor(engine: Engine, nodes: SyntaxNode[], relation: string): Pruner | undefined {
  const uses = usesOf(nodes, relation);
  if (!uses) return undefined;
  return async (fields, below) => {
    const byUse = await Promise.all(uses.map((use) => conditionsOf(engine, use, fields)));
    if (byUse.some((conditions) => conditions.length === 0)) return undefined;
    let branches: Branch[] = ["["];
    for (const depth of [...new Set(byUse.flat().map((one) => one.depth))].sort((a, b) => a - b)) {
      const allOf = (conditions: Condition[]): string =>
        ["true", ...conditions.filter((one) => one.depth <= depth).map(({ sql }) => `(${sql})`)].join(" AND ");
      const anyUse = byUse.map(allOf).join(" OR ");
      branches = await passing(engine, await below(branches, depth), fields.slice(0, depth), anyUse);
    }
    return branches;
  };
}
