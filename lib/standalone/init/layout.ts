import { type Dataset, parseDataset } from "../../config/dataset";

export interface ColumnKeys {
  from?: string | string[];
  type?: string;
  pattern?: string;
}

/** The keys that `init` writes for a kind of source. They are all that a load will know of it. */
export interface Layout {
  /** Comments for the top of the file: what the samples were taken for, and what is left to do. */
  notes: string[];
  source: Record<string, unknown>;
  columns: Record<string, ColumnKeys>;
  /** The columns that only some samples speak for, each with what to declare instead if another breaks it. */
  tentative?: Record<string, ColumnKeys | undefined>;
  drop?: (string | string[])[];
  where?: string;
  limits?: { columns: number };
  /** The column with the event's time. */
  time?: string;
}

export function plainLayout(source: Layout["source"] = {}, ...notes: string[]): Layout {
  return { notes, source, columns: {} };
}

export function datasetOf({ source, columns, drop, where, limits }: Layout): Dataset {
  return parseDataset(JSON.stringify({ source, columns, drop, where, limits }));
}

/** Dotted, unless a key holds a dot. */
export function keyPath(keys: string[]): string | string[] {
  return keys.every((key) => /^[^.]+$/.test(key)) ? keys.join(".") : keys;
}
