// The settings of a table file. Checks that span several settings or files are in table.ts.
import * as z from "zod";
import { datasetSchema, textOrList } from "./dataset-schema";
import { scheduleSchema } from "./schedule";

const text = z.string().min(1);
const { compression, file_mb, partition_by } = datasetSchema.shape.destination.unwrap().shape;

const check = z.strictObject({
  unique: textOrList.optional().describe("No two rows may share the values of these columns."),
  not_null: textOrList.optional().describe("None of these columns may be null."),
  min_rows: z.number().int().nonnegative().optional().describe("The fewest rows allowed."),
  sql: text.optional().describe("A SELECT over the table and its inputs, by name. It must return no row."),
  message: text.optional().describe("What a failure says."),
});

export const tableSchema = z.strictObject({
  inputs: textOrList.describe("The datasets and tables that it is computed from."),
  mode: z
    .enum(["rebuild", "snapshot", "upsert"])
    .default("rebuild")
    .describe("Compute from all rows, from the newest complete delivery, or keep the newest row for each key."),
  sql: text.optional().describe("One SELECT over the inputs, by name. By default, all of the single input."),
  key: textOrList.optional().describe("For upsert: the columns that identify a row."),
  order_by: textOrList
    .optional()
    .describe("For upsert: the columns that tell which row is newest. By default _change_timestamp, if it is there."),
  delete_when: text
    .optional()
    .describe("For upsert: a SQL condition that marks a delete. By default _deleted, if it is there."),
  newest_by: z
    .enum(["name", "time"])
    .optional()
    .describe("For snapshot: what orders deliveries. By default the dates in their names, or else when they came."),
  partition_by,
  checks: z.array(check).default([]).describe("What a new version must pass before it shows."),
  engine: z.enum(["duckdb", "spark"]).optional().describe("What runs the SQL. By default duckdb, and spark for Hudi."),
  format: z
    .enum(["parquet", "iceberg", "hudi"])
    .default("parquet")
    .describe("How it is stored. Hudi is for upsert tables."),
  compression,
  file_mb,
  memory_mb: z.number().int().min(64).optional().describe("DuckDB spills to disk past this many MiB. By default 768."),
  grace_minutes: z.number().nonnegative().default(60).describe("How long a replaced version stays for its readers."),
  schedule: scheduleSchema
    .optional()
    .describe("On AWS, when to build: five cron fields in UTC. By default, after loading. With off, only on request."),
  environments: datasetSchema.shape.environments,
});

export type TableSettings = z.output<typeof tableSchema>;
export type Check = z.output<typeof check>;
