// A copy of a lake may work inside itself, but must not write to anything that it shares with the original.
import { dirname } from "node:path";
import type { Dataset } from "../config/dataset";
import { asFolder, isS3, STAGING, TABLE_LINKS, TABLE_VERSIONS } from "../config/paths";
import { codeOf, UsageError } from "../errors";
import type { Database, Queries } from "../ledger/database";
import { foldersWritten } from "../ledger/identity";
import { realPath } from "../real-paths";
import type { Store } from "../store/store";
import { knownDataset } from "./dataset";
import { archiveFolder } from "./folders";
import type { Copy, Lake } from "./lake";

/** What a command is about to write. Each one writes to the ledger. */
export interface Writes {
  /** Their Parquet and dead letters. */
  datasets?: Dataset[];
  /** It also moves those datasets' raw files. */
  archives?: boolean;
  tables?: boolean;
}

const READ_ONLY = { name: "readOnly", text: "SET TRANSACTION READ ONLY" };
const WRITE_REFUSED = "25006";

export function refusal({ url, original }: Copy, shared: string): UsageError {
  return new UsageError(
    `The lake at ${url} is a copy of the one at ${original}, and must not write to ${shared}, which the two share. ` +
      `Work on that lake instead. Or, if this one is to take its place, run: lakeledger relocate --lake ${url}`,
  );
}

/** Whether a folder is outside the lake, or is reached through a link that leads out of it. */
export function isOutside(store: Store, folderKey: string): boolean {
  const resolved = (key: string): string => asFolder(isS3(store.url(key)) ? store.url(key) : realPath(store.url(key)));
  return !resolved(folderKey).startsWith(resolved(""));
}

/** Throws `UsageError` if the lake is a copy, and shares any of this. A command calls it before it writes anything. */
export async function checkOwnership(lake: Lake, writes: Writes = {}): Promise<void> {
  const { store, database, catalog, copy } = lake;
  if (!copy) return;
  if (copy.sharesLedger) throw refusal(copy, catalog ? "the ledger or the catalog" : "the ledger");
  const { archives = false, tables = false } = writes;
  const datasets = await Promise.all((writes.datasets ?? []).map((dataset) => knownDataset(lake, dataset)));
  const folders = [
    ...datasets.flatMap(({ source, destination }) => [
      STAGING,
      destination.path,
      destination.dead_letters,
      ...(archives && source.archive ? [source.path, archiveFolder(source)] : []),
    ]),
    ...(tables ? [TABLE_VERSIONS, TABLE_LINKS] : []),
    ...(await foldersWritten(
      database,
      datasets.map(({ name }) => name),
    )),
  ];
  const shared = folders.find((key) => isOutside(store, key));
  if (shared !== undefined) throw refusal(copy, store.url(shared));
}

/** Stops any write that `checkOwnership` could not foresee. */
export function confinedStore(store: Store, copy: Copy): Store {
  async function inside<T>(keys: string[], write: () => Promise<T>): Promise<T> {
    const shared = [...new Set(keys.map(dirname))].find((folder) => isOutside(store, `${folder}/`));
    if (shared !== undefined) throw refusal(copy, store.url(shared));
    return write();
  }
  return {
    ...store,
    createText: (key, text) => inside([key], () => store.createText(key, text)),
    write: (key, bytes) => inside([key], () => store.write(key, bytes)),
    put: (path, key, signal) => inside([key], () => store.put(path, key, signal)),
    publish: (moves) =>
      inside(
        moves.flatMap(({ from, to }) => [from, to]),
        () => store.publish(moves),
      ),
    archive: (object, to) => inside([object.key, to], () => store.archive(object, to)),
    remove: (keys) => inside(keys, () => store.remove(keys)),
    removeFolder: (key) => inside([key], () => store.removeFolder(key)),
  };
}

/** The same for a ledger that the two share. */
export function readOnlyDatabase(database: Database, copy: Copy): Database {
  async function transaction<T>(work: (queries: Queries) => Promise<T>): Promise<T> {
    try {
      return await database.transaction((queries) => queries.query(READ_ONLY).then(() => work(queries)));
    } catch (error) {
      throw codeOf((error as Error).cause) === WRITE_REFUSED ? refusal(copy, "the ledger") : error;
    }
  }
  return { ...database, transaction, query: (statement, values) => transaction((db) => db.query(statement, values)) };
}
