// The settings of a dataset file. Checks that span several of them are in dataset.ts and columns.ts.
import * as z from "zod";
import { isEncoding } from "./encodings";
import { scheduleSchema } from "./schedule";

const text = z.string().min(1);
const count = z.number().int().positive();
const size = z.number().positive();
const literal = z.union([z.string(), z.number(), z.boolean()], { error: "expected text, a number or a boolean." });
const bound = z.union([z.string(), z.number()], { error: "expected a number, a date, current_year or now." });

/** One value, or a list of them. */
export const textOrList = z
  .union([text, z.array(text).min(1)], { error: "expected text, or a list of texts." })
  .transform((value) => [value].flat());

const keyPath = z
  .union([text, z.array(z.string()).min(1)], { error: "expected a dotted path, or a list of field names." })
  .transform((value) => (typeof value === "string" ? value.split(".") : value));

const names = z.array(text).min(1);

/** Without brackets, YAML reads `year, month` as one text. */
const bareList = text
  .regex(/[^\s,]/, "is empty. Give it a value, or remove it.")
  .transform((value) => value.split(",").flatMap((item) => item.trim() || []));

function nameOrList(list: z.ZodArray<z.ZodString>): z.ZodType<string[]> {
  return z.union([bareList, list], { error: "expected a name, or a list of names." });
}

function pathOrList(list: z.ZodArray<typeof keyPath>): z.ZodType<string[][]> {
  const bare = bareList.transform((paths) => paths.map((path) => path.split(".")));
  return z.union([bare, list], { error: "expected a field, or a list of fields." });
}

const source = z.strictObject({
  path: text.optional().describe("The folder of raw files: relative to the lake, absolute, or an s3:// URL."),
  format: z
    .enum(["json", "ndjson", "jsonl", "csv", "avro", "parquet", "dynamodb-export", "mongodb-json"])
    .transform((format) => (format === "ndjson" || format === "jsonl" ? "json" : format))
    .optional()
    .describe("The files' format. By default it is told from name and content."),
  archive: z.boolean().optional().describe("Move a/x to a-processed/x once it is loaded."),
  include: textOrList.optional().describe("Globs. Only files that match one are input."),
  exclude: textOrList.optional().describe("Globs. Files that match one are not input."),
  min_age_seconds: z.number().nonnegative().optional().describe("A file that is younger waits for a later run."),
  delivery_marker: text.optional().describe("For snapshot tables: a folder is complete once it has this file."),
  records_at: keyPath.optional().describe("The path of the list of records inside a JSON wrapper object."),
  parent_fields: pathOrList(z.array(keyPath).min(1))
    .optional()
    .describe("With records_at: fields of the wrapper to copy to each record."),
  json_in: pathOrList(z.array(keyPath).min(1))
    .optional()
    .describe("Fields whose strings hold JSON, to be read as such."),
  hive_folders: z.boolean().optional().describe("Folders named name=value become columns."),
  line_pattern: text.optional().describe("A regular expression whose named groups are the fields of a line."),
  dialect: z.enum(["postgres", "mysql", "redshift"]).optional().describe("The database whose dumps the files are."),
  encoding: text
    .refine(isEncoding, "is not a known encoding. Use a name such as utf-8, utf-16le, windows-1252 or shift_jis.")
    .optional()
    .describe("The encoding of text files that have no byte-order mark."),
  delimiter: text
    .regex(/^[^"\r\n\0]{1,8}$/, 'expected up to 8 characters, and no quote or line break. A tab is "\\t" or tab.')
    .transform((value) => (value === "tab" || value === "\\t" ? "\t" : value))
    .optional()
    .describe("CSV: what stands between cells. By default it is detected."),
  quote: z.enum(['"', "'", "none"]).optional().describe("CSV: what encloses a cell. By default, a double quote."),
  escape: z.enum(["backslash"]).optional().describe("CSV: a quote inside quotes has a backslash before it."),
  decimal: z.enum([".", ","]).optional().describe("CSV: the decimal mark. By default it is detected."),
  thousands: z
    .enum([",", ".", " ", "'"])
    .optional()
    .describe("CSV: the mark between thousands, in columns that are declared as numbers."),
  header_line: count.optional().describe("CSV: the line of the header, from 1. By default it is detected."),
  column_names: z
    .union([names, z.record(text, names)], { error: "expected a list of names, or a map from globs to such lists." })
    .optional()
    .describe("Names for a file with no header, or such names by glob. With header_line, they replace the file's own."),
  quoted_columns: names
    .optional()
    .describe("Logs: those of column_names that the producer writes in quotes. All others are bare."),
  null_values: textOrList.optional().describe("CSV: cells that mean null, as an empty one does."),
});

export const columnSchema = z.strictObject({
  from: keyPath.optional().describe("A dotted path, or a list of field names. By default, the column's name."),
  from_path: text.optional().describe("A regular expression over the file's path. Its first group is the value."),
  value: literal.optional().describe("A constant."),
  sql: text.optional().describe("A DuckDB expression over the other columns."),
  type: text.optional().describe("The column's type. By default it is inferred."),
  pattern: textOrList
    .optional()
    .describe("Date patterns as Spark spells them, or epoch_s, epoch_ms, epoch_us, epoch_ns."),
  timezone: text.optional().describe("The zone of timestamps that have no offset. By default, UTC."),
  default: literal.optional().describe("Fills a null."),
  on_null: z.enum(["drop"]).optional().describe("Filters out a record in which this column is null."),
  required: z.boolean().optional().describe("The value may be neither null nor blank."),
  min: bound.optional().describe("The least value allowed."),
  max: bound.optional().describe("The greatest value allowed."),
  gt: bound.optional().describe("The value must be greater than this."),
  lt: bound.optional().describe("The value must be less than this."),
  multiple_of: bound.optional().describe("The value must be a whole multiple of this."),
  min_length: z.number().int().nonnegative().optional().describe("The fewest characters, or elements of a list."),
  max_length: z.number().int().nonnegative().optional().describe("The most characters, or elements of a list."),
  matches: text.optional().describe("A regular expression that must be found in the value. Anchor it with ^ and $."),
  one_of: z.array(literal).min(1).optional().describe("The values allowed."),
  unique: z.boolean().optional().describe("No two records of one file may share a value."),
  exists: z.boolean().optional().describe("The value must name a file or an object that is there."),
  description: text.optional().describe("Goes into the catalog's comments and the reports."),
  examples: z.array(literal).optional().describe("Good values, for the catalog's comments and the reports."),
});

const column = z.union([text.transform((type): ColumnSettings => ({ type })), columnSchema], {
  error: "expected a type such as int, or settings such as { type: int, required: true }.",
});

const rule = z.strictObject({
  field: text.describe("The field that a failure is reported under."),
  check: text.describe("A SQL condition. A record for which it is false is a dead letter."),
  message: text.optional().describe("What the dead letter says."),
});

const destination = z.strictObject({
  path: text.optional().describe("The folder for Parquet. By default, curated-data-lake/NAME/."),
  dead_letters: text.optional().describe("The folder for dead letters. By default, error-data-lake/NAME/."),
  format: z.enum(["parquet", "iceberg"]).default("parquet").describe("Plain Parquet, or an Iceberg table of Parquet."),
  keep_snapshots: count.default(100).describe("Iceberg: so many of the newest snapshots are kept."),
  keep_days: z.number().nonnegative().default(0).describe("Iceberg: snapshots younger than this are kept too."),
  partition_by: nameOrList(z.array(text)).default([]).describe("The columns that become folders, outermost first."),
  date_from: text.optional().describe("The date or timestamp column that gives year, month and day."),
  compression: z.enum(["snappy", "zstd", "gzip", "none"]).default("snappy").describe("The Parquet codec."),
  file_mb: size.default(128).describe("The size that Parquet files aim for, in MiB."),
});

const batch = z.strictObject({
  files: count.default(10_000).describe("The most files in one commit."),
  mb: size.default(1024).describe("The most input in one commit, in MiB. A larger file goes alone."),
});

const limits = z.strictObject({
  record_mb: size.max(128).default(16).describe("A longer record, in MiB, is a dead letter."),
  depth: count.max(256).default(128).describe("A record with more levels of nesting is a dead letter."),
  columns: count.default(2000).describe("The most leaf columns. Further fields go to _rescued."),
  partitions_per_file: count.default(10_000).describe("A file that feeds more partitions is quarantined."),
});

export const datasetSchema = z.strictObject({
  source: z
    .union([source, text.transform((path): z.output<typeof source> => ({ path }))], {
      error: "expected a folder such as raw/, or settings such as { path: raw/ }.",
    })
    .prefault({})
    .describe("Where the raw files are, and how to read them."),
  columns: z
    .record(z.string(), column.nullable(), {
      error: ({ code }) =>
        code === "invalid_type" ? "expected each column with its type, such as { id: int }." : undefined,
    })
    .nullish()
    .describe("Columns to rename, convert, compute or check."),
  other_fields: z
    .enum(["keep", "strings", "drop", "reject"])
    .default("keep")
    .describe("What becomes of fields that no column takes."),
  drop: pathOrList(z.array(keyPath)).default([]).describe("Fields and columns to leave out."),
  where: text.optional().describe("A SQL condition. Other records are counted as filtered."),
  rules: z.array(rule).default([]).describe("Checks in SQL."),
  max_bad_share: z.number().min(0).max(1).optional().describe("A file with a greater dead share is quarantined."),
  label: textOrList.optional().describe("Columns whose values help a person to find a record in a report."),
  redact: z.boolean().optional().describe("No dead letter, finding, report or log quotes a record."),
  on_reupload: z.enum(["add", "replace"]).default("add").describe("What new content under a known path does."),
  on_duplicate: z.enum(["load", "skip"]).default("load").describe("What the same bytes under another path do."),
  destination: destination.prefault({}).describe("Where and how the Parquet is written."),
  batch: batch.prefault({}).describe("The size of one commit: whichever is reached first."),
  schedule: scheduleSchema.default("*/15 * * * *").describe("On AWS, when to load: five cron fields in UTC, or off."),
  list_schedule: scheduleSchema.optional().describe("On AWS, when to list the source, if that is to be rarer."),
  compact_schedule: scheduleSchema.default("off").describe("On AWS, when to merge small files."),
  load_on_arrival: z.boolean().optional().describe("On AWS, also load each file as soon as S3 tells of it."),
  expect_files_within_hours: z
    .number()
    .positive()
    .optional()
    .describe("On AWS, raise an alarm when no new file has come for this long."),
  environments: z
    .record(z.string(), z.record(z.string(), z.unknown()))
    .optional()
    .describe("Settings that replace those above in one environment."),
  limits: limits.prefault({}).describe("Bounds that keep one odd file from harming the table."),
});

export type DatasetSettings = z.output<typeof datasetSchema>;
export type ColumnSettings = z.output<typeof columnSchema>;
