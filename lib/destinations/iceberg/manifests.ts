// Manifests and manifest lists, in version 2 of the format.
import { hash } from "node:crypto";
import type { ManifestEntry } from "../../ledger/iceberg-files";
import type { Manifest, PartitionSummary, Snapshot, WrittenManifest } from "../../ledger/iceberg-state";
import type { IcebergTable } from "../../ledger/iceberg-tables";
import { sumOf } from "../../lists";
import type { ScalarType } from "../../schema/types";
import { avroFile, avroName, field, optional, record } from "./avro";
import type { ColumnMetrics } from "./metrics";
import { manifestKey, urlsOf } from "./names";
import { icebergSchema, type PartitionField, partitionFieldsOf, specFields } from "./schema";
import { layoutOf, manifestsOf } from "./snapshots";
import { bigEndian, boundBytes, extremes, partitionValue, type Value } from "./values";

const [EXISTING, ADDED, DELETED] = [0, 1, 2];

const AVRO_TYPES = {
  string: "string",
  json: "string",
  binary: "bytes",
  boolean: "boolean",
  int: "int",
  bigint: "long",
  double: "double",
  date: { type: "int", logicalType: "date" },
  timestamp: { type: "long", logicalType: "timestamp-micros", "adjust-to-utc": true },
};

const LIST_SCHEMA = record("manifest_file", [
  field(500, "manifest_path", "string"),
  field(501, "manifest_length", "long"),
  field(502, "partition_spec_id", "int"),
  field(517, "content", "int"),
  field(515, "sequence_number", "long"),
  field(516, "min_sequence_number", "long"),
  field(503, "added_snapshot_id", "long"),
  field(504, "added_files_count", "int"),
  field(505, "existing_files_count", "int"),
  field(506, "deleted_files_count", "int"),
  field(512, "added_rows_count", "long"),
  field(513, "existing_rows_count", "long"),
  field(514, "deleted_rows_count", "long"),
  optional(507, "partitions", {
    type: "array",
    "element-id": 508,
    items: record("r508", [
      field(509, "contains_null", "boolean"),
      optional(518, "contains_nan", "boolean"),
      optional(510, "lower_bound", "bytes"),
      optional(511, "upper_bound", "bytes"),
    ]),
  }),
]);

export function hashOf(bytes: Buffer): string {
  return hash("sha256", bytes, "base64url").slice(0, 16);
}

function decimalBytes(precision: number): number {
  return Math.ceil(((10n ** BigInt(precision) - 1n).toString(2).length + 1) / 8);
}

function avroType({ type, fieldId }: PartitionField): unknown {
  if (type.kind !== "decimal") return AVRO_TYPES[type.kind];
  const { precision, scale } = type;
  const size = decimalBytes(precision);
  return { type: "fixed", name: `decimal_${fieldId}`, size, logicalType: "decimal", precision, scale };
}

function avroValue(type: ScalarType, value: Value | null): unknown {
  if (value === null) return null;
  switch (type.kind) {
    case "decimal":
      return bigEndian(value as bigint, decimalBytes(type.precision));
    case "int":
    case "date":
      return Number(value);
    case "string":
    case "json":
      return value.toString();
    case "binary":
    case "boolean":
    case "bigint":
    case "double":
    case "timestamp":
      return value;
  }
}

function entrySchema(partition: PartitionField[]): object {
  const byColumn = (id: number, name: string, keyId: number, type: string): object =>
    optional(id, name, {
      type: "array",
      logicalType: "map",
      items: record(`k${keyId}_v${keyId + 1}`, [field(keyId, "key", "int"), field(keyId + 1, "value", type)]),
    });
  const values = partition.map((one) => optional(one.fieldId, avroName(one.name), avroType(one)));
  const dataFile = record("r2", [
    field(134, "content", "int"),
    field(100, "file_path", "string"),
    field(101, "file_format", "string"),
    field(102, "partition", record("r102", values)),
    field(103, "record_count", "long"),
    field(104, "file_size_in_bytes", "long"),
    byColumn(108, "column_sizes", 117, "long"),
    byColumn(109, "value_counts", 119, "long"),
    byColumn(110, "null_value_counts", 121, "long"),
    byColumn(125, "lower_bounds", 126, "bytes"),
    byColumn(128, "upper_bounds", 129, "bytes"),
  ]);
  return record("manifest_entry", [
    field(0, "status", "int"),
    optional(1, "snapshot_id", "long"),
    optional(3, "sequence_number", "long"),
    optional(4, "file_sequence_number", "long"),
    field(2, "data_file", dataFile),
  ]);
}

function fromBase64(text: string | null | undefined): Buffer | null {
  return typeof text === "string" ? Buffer.from(text, "base64") : null;
}

function columnMaps(metrics: string): object {
  const columns = JSON.parse(metrics) as ColumnMetrics[];
  const map = (valueOf: (column: ColumnMetrics) => unknown): object[] =>
    columns.map((column) => ({ key: column[0], value: valueOf(column) })).filter(({ value }) => value !== null);
  return {
    column_sizes: map((column) => column[5]),
    value_counts: map(([, values]) => values),
    null_value_counts: map(([, , nulls]) => nulls),
    lower_bounds: map(([, , , lower]) => fromBase64(lower)),
    upper_bounds: map(([, , , , upper]) => fromBase64(upper)),
  };
}

function summarize(type: ScalarType, values: (Value | null)[]): PartitionSummary {
  const ordered = values.filter((value): value is Value => value !== null && !Number.isNaN(value));
  const bounds = ordered.length === 0 ? [] : extremes(ordered);
  const [lower, upper] = bounds.map((value) => boundBytes(type, value).toString("base64"));
  return { hasNull: values.includes(null), hasNan: values.some(Number.isNaN), lower, upper };
}

export function manifestFile(
  table: IcebergTable,
  manifest: Manifest,
  entries: ManifestEntry[],
): { bytes: Buffer; written: WrittenManifest } {
  const { since, isOfRemoved } = manifest;
  const [layout, url] = [layoutOf(table.state, manifest), urlsOf(table)];
  const fields = partitionFieldsOf(layout, table.fieldIds);
  const partitions = entries.map(({ partition }) =>
    fields.map(({ type }, at) => (partition[at] == null ? null : partitionValue(type, partition[at]))),
  );
  const statusOf = ({ added }: ManifestEntry): number => (isOfRemoved ? DELETED : added === since ? ADDED : EXISTING);
  const records = entries.map((entry, index) => ({
    status: statusOf(entry),
    snapshot_id: isOfRemoved ? manifest.snapshotId : entry.snapshotId,
    sequence_number: entry.added,
    file_sequence_number: entry.added,
    data_file: {
      content: 0,
      file_path: url(entry.key),
      file_format: "PARQUET",
      partition: Object.fromEntries(
        fields.map(({ name, type }, at) => [avroName(name), avroValue(type, partitions[index]![at]!)]),
      ),
      record_count: entry.rows,
      file_size_in_bytes: entry.bytes,
      ...columnMaps(entry.metrics),
    },
  }));
  const header = {
    schema: JSON.stringify(icebergSchema(layout, table.fieldIds)),
    "schema-id": layout.schemaId,
    "partition-spec": JSON.stringify(specFields(layout, table.fieldIds)),
    "partition-spec-id": layout.specId,
    "format-version": 2,
    content: "data",
  };
  const bytes = avroFile(entrySchema(fields), header, records);
  const byStatus = [EXISTING, ADDED, DELETED].map((status) => entries.filter((entry) => statusOf(entry) === status));
  const valuesAt = (at: number): (Value | null)[] => partitions.map((values) => values[at]!);
  const written = {
    hash: hashOf(bytes),
    bytes: bytes.length,
    files: byStatus.map((some) => some.length),
    rows: byStatus.map((some) => sumOf(some, ({ rows }) => rows)),
    leastSequence: isOfRemoved ? since : entries[0]!.added,
    partitions: fields.map(({ type }, at) => summarize(type, valuesAt(at))),
  };
  return { bytes, written };
}

/** The snapshot's manifests must have been written. */
export function listFile(table: IcebergTable, snapshot: Snapshot): Buffer {
  const url = urlsOf(table);
  const records = manifestsOf(table.state, snapshot).map((manifest) => {
    const { bytes, files, rows, leastSequence, partitions } = manifest.written!;
    return {
      manifest_path: url(manifestKey(table, manifest)),
      manifest_length: bytes,
      partition_spec_id: layoutOf(table.state, manifest).specId,
      content: 0,
      sequence_number: manifest.since,
      min_sequence_number: leastSequence,
      added_snapshot_id: manifest.snapshotId,
      added_files_count: files[ADDED],
      existing_files_count: files[EXISTING],
      deleted_files_count: files[DELETED],
      added_rows_count: rows[ADDED],
      existing_rows_count: rows[EXISTING],
      deleted_rows_count: rows[DELETED],
      partitions: partitions.map(({ hasNull, hasNan, lower, upper }) => ({
        contains_null: hasNull,
        contains_nan: hasNan,
        lower_bound: fromBase64(lower),
        upper_bound: fromBase64(upper),
      })),
    };
  });
  const header = {
    "snapshot-id": snapshot.id,
    "parent-snapshot-id": snapshot.parentId ?? "null",
    "sequence-number": snapshot.sequence,
    "format-version": 2,
  };
  return avroFile(LIST_SCHEMA, header, records);
}
