// A table's metadata file, in version 2 of the format.
import type { Snapshot } from "../../ledger/iceberg-state";
import type { IcebergTable } from "../../ledger/iceberg-tables";
import { listKey, locationOf, metadataKey, metadataName, REVISIONS_KEPT, urlsOf } from "./names";
import { icebergSchema, specFields } from "./schema";
import { layoutOf } from "./snapshots";

/**
 * Its value names the table and the file that it stands in. Other writers copy properties, so in a file of theirs it
 * names another.
 */
export const SIGNATURE = "lakeledger.written-as";

export function signatureOf({ mark }: IcebergTable, name: string): string {
  return `${mark}/${name}`;
}

function summaryOf({ operation, cause, commit, added, removed, total }: Snapshot): Record<string, string> {
  return {
    operation,
    "lakeledger.commit": `${cause} ${commit}`,
    ...(added.files > 0 && {
      "added-data-files": String(added.files),
      "added-records": String(added.rows),
      "added-files-size": String(added.bytes),
    }),
    ...(removed.files > 0 && {
      "deleted-data-files": String(removed.files),
      "deleted-records": String(removed.rows),
      "removed-files-size": String(removed.bytes),
    }),
    "total-data-files": String(total.files),
    "total-records": String(total.rows),
    "total-files-size": String(total.bytes),
    "total-delete-files": "0",
    "total-position-deletes": "0",
    "total-equality-deletes": "0",
  };
}

/** A reader who asks for a time in a gap would be given the snapshot before it, so the log starts after the last gap. */
function unbroken(snapshots: Snapshot[]): Snapshot[] {
  return snapshots.slice(snapshots.findLastIndex((one, at) => snapshots[at - 1]?.sequence !== one.sequence - 1));
}

export function metadataOf(table: IcebergTable): Record<string, unknown> {
  const { state, fieldIds } = table;
  const { snapshots, revision } = state;
  const url = urlsOf(table);
  const current = snapshots.at(-1)!;
  const layouts = [...new Set(snapshots.map(({ schemaId }) => schemaId))].map((id) =>
    layoutOf(state, { schemaId: id }),
  );
  const specs = new Map(layouts.map((layout) => [layout.specId, layout]));
  const idAt = (sequence: number): number => snapshots.find((snapshot) => snapshot.sequence === sequence)!.id;
  const tags = state.tags.map(({ name, sequence }) => [name, { "snapshot-id": idAt(sequence), type: "tag" }] as const);
  return {
    "format-version": 2,
    "table-uuid": state.uuid,
    location: locationOf(table),
    "last-sequence-number": state.last.sequence,
    "last-updated-ms": state.updatedAt,
    "last-column-id": Object.keys(fieldIds).length,
    "current-schema-id": current.schemaId,
    schemas: layouts.map((layout) => icebergSchema(layout, fieldIds)),
    "default-spec-id": layoutOf(state, current).specId,
    "partition-specs": [...specs].map(([id, layout]) => ({ "spec-id": id, fields: specFields(layout, fieldIds) })),
    "last-partition-id": state.last.partitionField,
    "default-sort-order-id": 0,
    "sort-orders": [{ "order-id": 0, fields: [] }],
    properties: {
      [SIGNATURE]: signatureOf(table, metadataName(table, revision)),
      // Java then refuses to expire snapshots or to delete files.
      "gc.enabled": "false",
      "write.format.default": "parquet",
    },
    "current-snapshot-id": current.id,
    refs: { main: { "snapshot-id": current.id, type: "branch" }, ...Object.fromEntries(tags) },
    snapshots: snapshots.map((snapshot) => ({
      "snapshot-id": snapshot.id,
      "parent-snapshot-id": snapshot.parentId,
      "sequence-number": snapshot.sequence,
      "timestamp-ms": snapshot.time,
      "manifest-list": url(listKey(table, snapshot)),
      summary: summaryOf(snapshot),
      "schema-id": snapshot.schemaId,
    })),
    "snapshot-log": unbroken(snapshots).map(({ id, time }) => ({ "snapshot-id": id, "timestamp-ms": time })),
    "metadata-log": state.log
      .filter((earlier) => earlier.revision < revision && earlier.revision > revision - REVISIONS_KEPT)
      .map((earlier) => ({ "metadata-file": url(metadataKey(table, earlier.revision)), "timestamp-ms": earlier.time })),
  };
}

export interface FoundMetadata {
  properties?: Record<string, string>;
  refs?: Record<string, unknown>;
  [key: string]: unknown;
}

/** Undefined if the text is damaged. */
export function parseMetadata(text: string): FoundMetadata | undefined {
  try {
    return { ...(JSON.parse(text) as FoundMetadata) };
  } catch {
    return undefined;
  }
}
