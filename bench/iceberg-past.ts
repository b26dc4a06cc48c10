// A past for an Iceberg dataset, longer than the benchmark has time to load.
import { linkSync } from "node:fs";
import type { Dataset } from "../lib/config/dataset";
import { addSnapshot } from "../lib/destinations/iceberg/commit";
import { layoutOf, retaining } from "../lib/destinations/iceberg/snapshots";
import type { Lake } from "../lib/lake/lake";
import { batchDataFiles } from "../lib/ledger/iceberg-files";
import { lockIcebergTable, ofDataset, saveTableState } from "../lib/ledger/iceberg-tables";

const COPIES = {
  name: "copyBatch",
  text: `
    WITH made AS (
      INSERT INTO batches (dataset, state, session_key, run_id, file_count, lease_expires_at, committed_at, finished_at)
      SELECT $1, 'DONE', 0, 'old', 1, now(), now(), now() FROM generate_series(1, $3) RETURNING batch_id
    )
    INSERT INTO output_files (batch_id, dataset, kind, state, staged_key, output_key, partition_values, schema_version,
                              row_count, size_bytes, metrics)
    SELECT made.batch_id, dataset, kind, state, '', output_key || '.' || made.batch_id || '.parquet', partition_values,
           schema_version, row_count, size_bytes, metrics
    FROM made, output_files AS o WHERE o.batch_id = $2 RETURNING batch_id AS commit, output_key AS key`,
};

/**
 * Adds so many commits like the last, which must have had one file. Each becomes a snapshot as a load's does, and has
 * a link to that file. The next run writes their metadata.
 */
export function repeatLastCommit({ store, database }: Lake, dataset: Dataset, times: number): Promise<void> {
  return database.transaction(async (db) => {
    const table = (await lockIcebergTable(db, ofDataset(dataset)))!;
    const { folder, version, snapshots } = table.state;
    const last = snapshots.at(-1)!;
    const [file] = await batchDataFiles(db, last.commit);
    const alike = { ...layoutOf(table.state, last), cause: last.cause, folder, version, removedKeys: [] };
    const copies = await db.query<{ commit: number; key: string }>(COPIES, [dataset.name, last.commit, times]);
    for (const { commit, key } of copies) {
      linkSync(store.url(file!.key), store.url(key));
      const state = await addSnapshot(db, store, table, { ...alike, commit, added: [{ ...file!, key }] });
      table.state = retaining(state, dataset.destination);
    }
    await saveTableState(db, table, table.state);
  });
}
