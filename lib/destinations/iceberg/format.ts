// A dataset that is Iceberg, or once was. Its files are in the table from the snapshot that adds them, and stay in the
// folder until no kept snapshot holds them.
import type { Dataset } from "../../config/dataset";
import type { Lake } from "../../lake/lake";
import { type Lease, unfinishedBatches } from "../../ledger/batches";
import { markPublished } from "../../ledger/commit";
import type { Queries } from "../../ledger/database";
import { batchDataFiles, icebergKeys } from "../../ledger/iceberg-files";
import {
  batchToShow,
  lockIcebergTable,
  ofDataset,
  readIcebergTable,
  saveTableState,
} from "../../ledger/iceberg-tables";
import { liveOutputs, withdrawnOutputs } from "../../ledger/outputs";
import { newestSchema, schemaCovering } from "../../ledger/schemas";
import { LINEAGE_FIELDS } from "../../schema/types";
import { withComment } from "../comments";
import { catalogDeadLetters } from "../dead-letters";
import type { DestinationFormat } from "../format";
import { hiveFormat } from "../hive/format";
import { auditTable } from "./audit";
import { addSnapshot, endTable, refuseBrokenTags, reviseTable } from "./commit";
import { refuseForeign } from "./pointers";
import { publishTable } from "./publish";
import { rewriteTable } from "./rewrite";
import { retaining } from "./snapshots";
import { sweepTable } from "./sweep";

/** A long run also deletes what has expired on its way, after so many revisions. */
const SWEEP_EVERY = 25;

/** Shows a batch in the ledger, and makes it a snapshot if it changes any data file. Returns the table's revision. */
async function showBatch(db: Queries, { store }: Lake, dataset: Dataset, lease: Lease): Promise<number> {
  const table = await lockIcebergTable(db, ofDataset(dataset));
  const batch = await batchToShow(db, lease.batchId);
  await markPublished(db, lease);
  if (!table || batch!.isShown) return 0;
  const { kind, rebuilds, format, destination } = batch!;
  if (format !== "iceberg") return rebuilds ? endTable(db, table).then(() => 0) : 0;
  const added = await batchDataFiles(db, lease.batchId);
  const removed = (await withdrawnOutputs(db, lease.batchId)).filter((output) => output.kind === "parquet");
  if (added.length + removed.length === 0 && !rebuilds) return 0;
  const { schema, version } = (await schemaCovering(db, dataset.name, added))!;
  const folder = destination ?? (table.state.folder || dataset.destination.path);
  const state = await addSnapshot(db, store, table, {
    ...{ cause: kind, commit: lease.batchId, folder, version, added, partitionBy: schema.partitionBy },
    columns: [...schema.fields, ...LINEAGE_FIELDS].map((field) => withComment(dataset, field)),
    removedKeys: removed.map(({ key }) => key),
    leavesFolder: rebuilds && folder !== table.state.folder,
  });
  await saveTableState(db, table, retaining(state, dataset.destination));
  return state.revision;
}

export function icebergFormat(lake: Lake, dataset: Dataset): DestinationFormat {
  const { store, database } = lake;
  const { name, destination } = dataset;
  const owner = ofDataset(dataset);
  const hive = hiveFormat(lake, dataset);
  const exists = async (): Promise<boolean> =>
    Boolean((await readIcebergTable(database, owner))?.state.snapshots.length);
  return {
    ...hive,
    checkWritable: () => refuseForeign(lake, owner, destination.format === "iceberg" ? destination.path : undefined),
    async checkRebuild(db, startsFrom) {
      const table = await (startsFrom ? readIcebergTable : lockIcebergTable)(db, owner);
      if (!table) return;
      const { layouts, folder } = table.state;
      // A column that it starts without may well be inferred again as it was.
      const fields = startsFrom
        ? [...startsFrom.fields, ...layouts.flatMap(({ columns }) => columns)]
        : (await newestSchema(db, name))!.schema.fields;
      const columns = destination.format === "iceberg" ? fields : undefined;
      refuseBrokenTags(table, { columns, leavesFolder: folder !== destination.path });
    },
    async forget(db) {
      const table = await lockIcebergTable(db, owner);
      if (table) await endTable(db, table);
    },
    async publish(lease) {
      const revision = await database.transaction((db) => showBatch(db, lake, dataset, lease));
      await publishTable(lake, owner);
      // Without a snapshot the table may have ended, and its files must be gone before a reader lists the folder.
      if (revision % SWEEP_EVERY === 0) await sweepTable(lake, owner);
    },
    async retire(withdrawn) {
      const keys = withdrawn.map(({ key }) => key);
      const held = await icebergKeys(database, keys);
      await store.remove(keys.filter((key) => !held.has(key)));
    },
    async announce(batchId, outputs) {
      if (!lake.catalog) return;
      if ((await batchToShow(database, batchId))?.format !== "iceberg") await hive.announce(batchId, outputs);
      else if (outputs.length > 0) await catalogDeadLetters(lake, dataset);
    },
    async tidy() {
      await reviseTable(lake, owner, (state) => retaining(state, destination));
      await publishTable(lake, owner);
      await sweepTable(lake, owner);
    },
    async differences() {
      if (!(await exists())) return dataset.storedFormat === "iceberg" ? [] : hive.differences();
      return auditTable(lake, owner, {
        liveKeys: async (db) => (await liveOutputs(db, name, "parquet")).map(({ key }) => key),
        isBusy: async () => (await unfinishedBatches(database, name)).length > 0,
      });
    },
    async rewrite(mending) {
      if (destination.format === "iceberg" || (await exists()))
        await rewriteTable(lake, owner, destination.path, mending);
    },
    async announceAll() {
      await publishTable(lake, owner);
      await ((await exists()) ? catalogDeadLetters(lake, dataset) : hive.announceAll());
    },
  };
}
