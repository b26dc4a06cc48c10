// DuckDB names a column that has no alias after its expression, and its releases spell expressions differently:
// `trim(a)` has been stored as both `main_trim_a_` and `trim_a_`. A new name would break what reads the table, and
// would leave an upsert's earlier rows null.

interface Named {
  /** As DuckDB gives it. */
  source: string;
  name: string;
}

/** The columns with the names that they had in an earlier result of the same SQL, if they can be told apart. */
export function underKeptNames<T extends Named>(columns: T[], earlier: string[] = []): T[] {
  const lost = earlier.filter((name) => !columns.some((column) => column.name === name));
  const renamed = columns.filter(({ source, name }) => /[^\p{L}\p{M}\p{N}_]/u.test(source) && !earlier.includes(name));
  if (lost.length !== renamed.length) return columns;
  return columns.map((column) => ({ ...column, name: lost[renamed.indexOf(column)] ?? column.name }));
}
