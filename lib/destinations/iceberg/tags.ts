// Tags, the history of a table, and the snapshot that a tag or a time stands for.
import { UsageError } from "../../errors";
import type { Lake } from "../../lake/lake";
import { unfinishedBatches } from "../../ledger/batches";
import type { Queries } from "../../ledger/database";
import { lockDataset } from "../../ledger/datasets";
import type { Snapshot, TableState, Tag } from "../../ledger/iceberg-state";
import {
  type IcebergTable,
  lockIcebergTable,
  markTaggedVersions,
  readIcebergTable,
  saveTableState,
  type TableOwner,
} from "../../ledger/iceberg-tables";
import { timeParser } from "../../schema/time";
import { refuseForeign } from "./pointers";
import { publishTable } from "./publish";
import { revised, tagsOf } from "./snapshots";

/** A snapshot, as `history --json` prints it. */
export interface HistoryItem {
  snapshot_id: number;
  time: string;
  operation: Snapshot["operation"];
  cause: Snapshot["cause"];
  added_rows: number;
  removed_rows: number;
  rows: number;
  added_files: number;
  removed_files: number;
  files: number;
  bytes: number;
  tags: string[];
}

const TAG_NAME = /^[^\p{C}\s]([^\p{C}]{0,198}[^\p{C}\s])?$/u;

function existing({ kind, name }: TableOwner, table: IcebergTable | undefined): IcebergTable {
  if (table?.state.snapshots.length) return table;
  const [setting, command] = kind === "dataset" ? ["destination.format", "replay"] : ["format", "build"];
  throw new UsageError(
    `${name} has no Iceberg snapshots. Either it has had no rows yet, or it is plain Parquet. To change that, set ` +
      `${setting} to iceberg, and run: lakeledger ${command} ${name}`,
  );
}

function describe(state: TableState, snapshot: Snapshot): HistoryItem {
  const { id, time, operation, cause, added, removed, total } = snapshot;
  return {
    ...{ snapshot_id: id, time: new Date(time).toISOString(), operation, cause },
    ...{ added_rows: added.rows, removed_rows: removed.rows, rows: total.rows },
    ...{ added_files: added.files, removed_files: removed.files, files: total.files, bytes: total.bytes },
    tags: tagsOf(state, snapshot),
  };
}

/** The snapshots that are kept, oldest first. */
export async function tableHistory(db: Queries, owner: TableOwner): Promise<HistoryItem[]> {
  const { state } = existing(owner, await readIcebergTable(db, owner));
  return state.snapshots.map((snapshot) => describe(state, snapshot));
}

function taggedSnapshot({ tags, snapshots }: TableState, name: string): Snapshot | undefined {
  const tag = tags.find((one) => one.name === name);
  return tag && snapshots.find(({ sequence }) => sequence === tag.sequence);
}

function knownTags({ name, state: { tags } }: IcebergTable): string {
  return tags.length === 0 ? `${name} has no tags.` : `Its tags are: ${tags.map((tag) => tag.name).join(", ")}.`;
}

async function saveTags(db: Queries, table: IcebergTable, tags: Tag[]): Promise<TableState> {
  const state = revised({ ...table.state, tags });
  await saveTableState(db, table, state);
  const versions = tags.map(({ name }) => taggedSnapshot(state, name)!.commit);
  if (table.kind === "table") await markTaggedVersions(db, table.name, versions);
  return state;
}

/** Names the present snapshot. Doing so again changes nothing. */
export async function addTag(lake: Lake, owner: TableOwner, name: string): Promise<HistoryItem> {
  if (name === "main") throw new UsageError("main is the name of the table's present state. Choose another.");
  if (!TAG_NAME.test(name))
    throw new UsageError("A tag's name has 1 to 200 characters, no control characters, and no space at either end.");
  await refuseForeign(lake, owner);
  const item = await lake.database.transaction(async (db) => {
    // A rebuild looks for tags when it commits, and so would miss one that came before it is published.
    await lockDataset(db, owner.name);
    if (owner.kind === "dataset" && (await unfinishedBatches(db, owner.name)).some(({ rebuilds }) => rebuilds))
      throw new Error(`A replay is switching ${owner.name} over. Let it end, or finish it with: lakeledger run`);
    const table = existing(owner, await lockIcebergTable(db, owner));
    const { state } = table;
    const [present, earlier] = [state.snapshots.at(-1)!, taggedSnapshot(state, name)];
    if (earlier === present) return describe(state, present);
    if (earlier) {
      throw new UsageError(
        `${owner.name} has the tag ${name} already, on the snapshot of ${new Date(earlier.time).toISOString()}. ` +
          `Choose another name, or run: lakeledger tag ${owner.name} ${name} --delete`,
      );
    }
    return describe(await saveTags(db, table, [...state.tags, { name, sequence: present.sequence }]), present);
  });
  await publishTable(lake, owner);
  return item;
}

/** Returns the snapshot that it named, which the next expiry may then take. */
export async function deleteTag(lake: Lake, owner: TableOwner, name: string): Promise<HistoryItem> {
  await refuseForeign(lake, owner);
  const item = await lake.database.transaction(async (db) => {
    const table = existing(owner, await lockIcebergTable(db, owner));
    const snapshot = taggedSnapshot(table.state, name);
    if (!snapshot) throw new UsageError(`${owner.name} has no tag ${name}. ${knownTags(table)}`);
    const others = table.state.tags.filter((tag) => tag.name !== name);
    return describe(await saveTags(db, table, others), snapshot);
  });
  await publishTable(lake, owner);
  return item;
}

/** A tag comes before a time of the same spelling. Throws `UsageError` if no kept snapshot shows the table as it was. */
export function snapshotAsOf(owner: TableOwner, found: IcebergTable | undefined, asOf: string): Snapshot {
  const table = existing(owner, found);
  const { name, state } = table;
  const tagged = taggedSnapshot(state, asOf);
  if (tagged) return tagged;
  const text = timeParser("timestamp", {}, () => {})(asOf);
  if (typeof text !== "string") {
    throw new UsageError(
      `${asOf} is neither a tag of ${name} nor a time such as 2025-01-31T12:00Z. ${knownTags(table)}`,
    );
  }
  const time = Date.parse(`${text.replace(" ", "T").slice(0, -3)}Z`);
  const snapshot = state.snapshots.find((one) => one.time <= time && time < (one.endTime ?? Infinity));
  if (snapshot) return snapshot;
  throw new UsageError(
    `${name} has no snapshot for ${new Date(time).toISOString()}: it had no rows yet, or that snapshot has expired. ` +
      `To see those that are kept, run: lakeledger history ${name}`,
  );
}
