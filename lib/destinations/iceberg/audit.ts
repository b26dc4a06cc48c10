// Compares a table's metadata with the ledger.
import { posix } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { mapLimited } from "../../concurrency";
import { ChangedError, messageOf, UsageError } from "../../errors";
import type { Lake } from "../../lake/lake";
import type { Queries } from "../../ledger/database";
import { type HeldFile, snapshotFiles } from "../../ledger/iceberg-files";
import type { Snapshot } from "../../ledger/iceberg-state";
import { type IcebergTable, readIcebergTable, type TableOwner } from "../../ledger/iceberg-tables";
import { atOneMoment } from "../../ledger/moment";
import type { Store } from "../../store/store";
import type { Difference } from "../format";
import { checkOutput } from "../output-check";
import { hashOf } from "./manifests";
import { metadataOf, parseMetadata } from "./metadata";
import { HINT, isOwnName, listKey, locationOf, manifestKey, metadataFolder, metadataKey, revisionOf } from "./names";
import { type Pointers, readPointers } from "./pointers";
import { hasMoved, tagsOf } from "./snapshots";
import { metadataNames } from "./sweep";

const READS_AT_ONCE = 16;
/** No manifest or list comes near this. */
const MAX_BYTES = 2 ** 27;
/** The parts of a metadata file that decide what a reader gets. */
const COMPARED = [
  ...["format-version", "table-uuid", "location", "current-schema-id", "schemas", "default-spec-id"],
  ...["partition-specs", "current-snapshot-id", "refs", "snapshots", "snapshot-log"],
];

export function holds({ sequence }: Snapshot, { added, removed }: HeldFile): boolean {
  return added <= sequence && sequence < (removed ?? Infinity);
}

async function pointerFindings(
  { store, catalog }: Lake,
  pointers: Pointers,
  shownBefore: number,
): Promise<Difference[]> {
  const { table, entry, hinted, foreign } = pointers;
  const { name, state } = table;
  if (foreign) return [{ kind: "metadata", file: name, message: foreign.message }];
  const findings: Difference[] = [];
  const isBehind = (file: string | undefined): boolean =>
    !((revisionOf(posix.basename(file ?? "")) ?? 0) >= shownBefore);
  if (isBehind(hinted) || (!isOwnName(table, hinted!) && !(await store.stat(metadataFolder(state.folder) + hinted)))) {
    const file = store.url(metadataFolder(state.folder) + HINT);
    findings.push({ kind: "metadata", file, message: "It is missing, or does not lead to the newest metadata." });
  }
  if (catalog && (isBehind(entry?.metadataLocation) || (entry?.mark ?? table.mark) !== table.mark)) {
    const message = entry ? `The table ${entry.title} does not lead to the newest metadata.` : "The table is missing.";
    findings.push({ kind: "catalog", file: name, message });
  }
  return findings;
}

/** The hash of each manifest and list that has been written, by key. */
function writtenFiles(table: IcebergTable): Map<string, string> {
  const all = [
    ...table.state.snapshots.map((snapshot) => [listKey(table, snapshot), snapshot.hash] as const),
    ...table.state.manifests.map((manifest) => [manifestKey(table, manifest), manifest.written?.hash] as const),
  ];
  return new Map(all.flatMap(([key, hash]) => (hash ? [[key, hash] as const] : [])));
}

async function checkWritten(store: Store, key: string, hash: string): Promise<Difference | undefined> {
  const missing: Difference = { kind: "missing", file: store.url(key), message: "A kept snapshot needs it." };
  const size = (await store.stat(key))?.size;
  if (size === undefined) return missing;
  try {
    if (size <= MAX_BYTES && hashOf(await store.readRange(key, 0, size)) === hash) return undefined;
  } catch (error) {
    if (error instanceof ChangedError) return missing;
    throw error;
  }
  return { kind: "damaged", file: store.url(key), message: "It is not what was written." };
}

async function checkMetadataFile(store: Store, table: IcebergTable): Promise<Difference | undefined> {
  const key = metadataKey(table, table.state.revision);
  const [file, text] = [store.url(key), await store.readText(key)];
  if (text === undefined) return { kind: "missing", file, message: "It is the table's newest metadata." };
  const [found, wanted] = [parseMetadata(text), parseMetadata(JSON.stringify(metadataOf(table)))!];
  if (!found) return { kind: "damaged", file, message: "It is not JSON." };
  const differing = COMPARED.filter((part) => !isDeepStrictEqual(found[part], wanted[part]));
  const message = `It differs from the ledger in: ${differing.join(", ")}.`;
  return differing.length > 0 ? { kind: "metadata", file, message } : undefined;
}

/** The files of kept snapshots that are missing or harmed. `besides` tells those that are checked elsewhere. */
export async function lostFiles(
  lake: Lake,
  table: IcebergTable,
  besides: (file: HeldFile) => boolean,
): Promise<HeldFile[]> {
  const files = (await snapshotFiles(lake.database, table.id, table.state.snapshots)).filter((one) => !besides(one));
  const faults = await mapLimited(files, READS_AT_ONCE, (file) =>
    checkOutput(lake.store, { ...file, kind: "parquet" }),
  );
  return files.filter((_, index) => faults[index]);
}

function lostFinding(store: Store, { name, state }: IcebergTable, file: HeldFile): Difference[] {
  const holders = state.snapshots.filter((snapshot) => holds(snapshot, file));
  const tags = holders.flatMap((snapshot) => tagsOf(state, snapshot));
  const message =
    tags.length > 0
      ? `It is missing or harmed, and holds rows of the tags: ${tags.join(", ")}. No repair can bring those back. ` +
        `Put the file back, or run: lakeledger tag ${name} TAG --delete`
      : file.removed === null
        ? `It is missing or harmed. To write the table again, run: lakeledger build ${name} --full`
        : "It is missing or harmed, and an earlier snapshot holds it. A repair expires that snapshot.";
  return holders.length > 0 ? [{ kind: "missing", file: store.url(file.key), message }] : [];
}

/** The names in the metadata folder that the table has never had a use for. */
export async function foreignNames(lake: Lake, owner: TableOwner, folder: string): Promise<string[]> {
  const names = await metadataNames(lake.store, folder);
  const table = (await readIcebergTable(lake.database, owner))!;
  return names.filter((name) => name !== HINT && !/^[._]|^$|\/$/.test(name) && !isOwnName(table, name));
}

/** Whether the present snapshot has just the files that the ledger calls live. */
function agreesWith(lake: Lake, owner: TableOwner, liveKeys: (db: Queries) => Promise<string[]>): Promise<boolean> {
  return atOneMoment(lake.database, async (db) => {
    const table = (await readIcebergTable(db, owner))!;
    const held = await snapshotFiles(db, table.id, table.state.snapshots.slice(-1));
    return isDeepStrictEqual(held.map(({ key }) => key).sort(), (await liveKeys(db)).sort());
  });
}

export interface AuditRequest {
  liveKeys: (db: Queries) => Promise<string[]>;
  /** Whether a worker is at the table, who may yet give readers its newest state. */
  isBusy: () => Promise<boolean>;
}

/** It changes nothing. Workers may be running, so only what is still needed at the end counts as lost. */
export async function auditTable(lake: Lake, owner: TableOwner, request: AuditRequest): Promise<Difference[]> {
  const { store, database } = lake;
  const table = await readIcebergTable(database, owner);
  if (!table?.state.snapshots.length) return [];
  const { name, state } = table;
  const about = (message: string): Difference => ({ kind: "metadata", file: name, message });
  if (hasMoved(state, store)) return [about(`Its paths lead to ${locationOf(table)}. The next run writes them again.`)];
  const findings = await readPointers(lake, owner).then(
    (pointers) => pointerFindings(lake, pointers!, state.shown),
    (error: unknown): Difference[] => {
      if (error instanceof UsageError) return [{ kind: "catalog", file: name, message: messageOf(error) }];
      throw error;
    },
  );
  if (!(await agreesWith(lake, owner, request.liveKeys))) findings.push(about("Its files are not the ledger's."));
  const written = [...writtenFiles(table)];
  const faults = await mapLimited(written, READS_AT_ONCE, ([key, hash]) => checkWritten(store, key, hash));
  const newest = state.shown === state.revision ? await checkMetadataFile(store, table) : undefined;
  const lost = await lostFiles(lake, table, ({ removed }) => removed === null && owner.kind === "dataset");
  const strays = await foreignNames(lake, owner, state.folder);
  const isBusy = await request.isBusy();

  const now = (await readIcebergTable(database, owner))!;
  if (now.state.edition !== state.edition) return auditTable(lake, owner, request);
  if (now.state.shown < state.revision && !isBusy)
    findings.push(about("Readers have not been given its newest state. The next run does that."));
  const needed = writtenFiles(now);
  return [
    ...findings,
    ...(newest && now.state.revision === state.revision ? [newest] : []),
    ...faults.flatMap((fault, index) => (fault && needed.has(written[index]![0]) ? [fault] : [])),
    ...lost.flatMap((file) => lostFinding(store, now, file)),
    ...strays.map((stray): Difference => {
      const file = store.url(metadataFolder(state.folder) + stray);
      return { kind: "stray", file, message: "The ledger doesn't know it." };
    }),
  ];
}
