// Chooses the delivery that a snapshot table shows.
import type { Dataset } from "../config/dataset";
import { hasHiddenName } from "../config/paths";
import { aliasFilter, inputFilter } from "../lake/folders";
import type { Table } from "../config/table";
import {
  type DeliveredFile,
  deliveredFiles,
  type Delivery,
  folderDeliveries,
  manifestDeliveries,
  reusedKeys,
} from "../ledger/deliveries";
import { groupBy } from "../lists";
import { knownDataset } from "../lake/dataset";
import type { Lake } from "../lake/lake";
import type { ObjectInfo } from "../store/store";
import { newestFirst } from "./delivery-order";
import { readMoves } from "./moves";

export interface DeliveredRows {
  fileIds: number[];
  /** By id, the last `_source_record` that counts, where the delivery has only the start of what was loaded. */
  lastRecords: Record<number, number>;
}

export interface Choice {
  /** Absent if there is none to show. */
  complete?: { name: string; rows: DeliveredRows };
  /** Why the newest delivery isn't the one, if it isn't. */
  holdup?: string;
}

/** Adds the files that hold the rows of one key's newest version. Returns the reason if they aren't all there. */
function addLoads(versions: DeliveredFile[], liveHashes: Set<string | null>, rows: DeliveredRows): string | undefined {
  const newest = versions.findLast(({ id, status }) => id !== null && status !== "SUPERSEDED");
  if (!newest) return "is missing";
  const { status, seriesId, bytes, records } = newest;
  if (status !== "SUCCEEDED" && status !== "SKIPPED") return `is ${status}`;
  const series = versions.filter((one) => one.seriesId === seriesId && one.bytes >= bytes);
  // It is a second name of a file, which counts once.
  if (series[0]?.isTwin) return liveHashes.has(newest.hash) ? undefined : "is loaded under another name";
  const byId = new Map(versions.map((one) => [one.id, one]));
  let load = series.find(({ isLive }) => isLive);
  if (load && load.bytes > bytes) rows.lastRecords[load.id!] = records;
  for (; load?.status === "SUCCEEDED"; load = byId.get(load.grownFrom)) {
    rows.fileIds.push(load.id!);
    if (load.grownFrom === null) return undefined;
  }
  return "is not loaded";
}

/** What a folder holds now, or the reason that it isn't ready. */
async function inFolder({ store }: Lake, { source }: Dataset, name: string): Promise<ObjectInfo[] | string> {
  const marker = source.delivery_marker;
  if (!name.endsWith("/")) return [await store.stat(name)].filter((object) => object !== undefined);
  if (marker && !(await store.stat(name + marker))) return `it has no ${marker}`;
  const isInput = inputFilter(source);
  const isAlias = aliasFilter(store, source);
  const objects: ObjectInfo[] = [];
  for await (const page of store.list(name)) {
    const hidden = page.unreadable?.find(({ key }) => !hasHiddenName(key.slice(source.path.length)));
    if (hidden) return `${hidden.key} can't be listed`;
    for (const object of page.objects)
      if (isInput(object.key.slice(source.path.length)) && !isAlias(object)) objects.push(object);
  }
  return objects;
}

/** A delivery's rows, or the reason that it is not complete. */
async function examine(lake: Lake, dataset: Dataset, delivery: Delivery): Promise<DeliveredRows | string> {
  if (!delivery.isListed) return "it is still being listed";
  const isFolder = delivery.manifestId === null;
  // The store comes first: a file that has left it by then is in the ledger.
  const present = isFolder ? await inFolder(lake, dataset, delivery.name) : [];
  if (typeof present === "string") return present;
  const files = await deliveredFiles(lake.database, dataset.name, delivery);
  const liveHashes = new Set(files.filter(({ isLive }) => isLive).map(({ hash }) => hash));
  const byKey = groupBy(files, ({ key }) => key);
  const unknown = present.find(({ key, version }) => !byKey.get(key)?.some((file) => file.version === version));
  if (unknown) return `${unknown.key} is not listed yet`;
  const reused = isFolder ? undefined : await reusedKeys(lake.database, dataset.name, delivery);
  const rows: DeliveredRows = { fileIds: [], lastRecords: {} };
  for (const [key, versions] of byKey) {
    if (isFolder && versions.every(({ status }) => status === "SUPERSEDED")) continue;
    const lack = addLoads(versions, liveHashes, rows);
    if (lack) return `${key} ${lack}`;
    const isOverwritten = reused?.has(key) && versions.length > 1 && versions.at(-1)!.modified > delivery.time;
    if (isOverwritten) return `${key} was overwritten for a later manifest`;
  }
  rows.fileIds.sort((a, b) => a - b);
  return rows;
}

/** The newest complete delivery. It is never one from before `shown`, the delivery that the table has now. */
export async function chooseDelivery(lake: Lake, table: Table, configured: Dataset, shown?: string): Promise<Choice> {
  const dataset = await knownDataset(lake, configured);
  const { database } = lake;
  const deliveries =
    dataset.source.format === "dynamodb-export"
      ? await manifestDeliveries(database, dataset.name, "full-export")
      : [
          ...(await manifestDeliveries(database, dataset.name, "manifest")),
          ...(await folderDeliveries(database, dataset.name, dataset.source.path)),
        ];
  let holdup: string | undefined;
  for (const delivery of newestFirst(deliveries, table.newest_by, await readMoves(database, [dataset]))) {
    const { name } = delivery;
    const found = await examine(lake, dataset, delivery);
    if (typeof found !== "string") return { complete: { name, rows: found }, holdup };
    holdup ??= `The delivery ${name} is not complete: ${found}.`;
    if (name === shown) break;
  }
  return { holdup };
}
