// Settles what a lake is to its ledger: new, in its place, moved, or a copy.
import { STATE } from "../config/paths";
import { messageOf } from "../errors";
import type { Database } from "../ledger/database";
import { dataFolderOf } from "../ledger/embedded/cluster";
import { addPlace, bindLake, drawIdentity, readIdentity } from "../ledger/identity";
import { migrate, pendingMigrations } from "../ledger/migrate";
import type { Store } from "../store/store";
import { confinedStore, isOutside, readOnlyDatabase, refusal } from "./copy";
import type { Lake } from "./lake";
import { checkPair, createMarker, findOriginal, isSamePlace, readMarker, replaceMarker } from "./marker";

/** What `relocate` did, as `--json` prints it. */
export interface Relocation {
  lake: string;
  /** The lakes that have been told that they are copies now. */
  former: string[];
  /** Those that could not be told. */
  warnings: { file: string; message: string }[];
}

/** Checks the pair, and brings the ledger up to date. For a copy, it returns a store and a database that hold it back. */
export async function identifyLake(store: Store, database: Database, isEmbedded: boolean): Promise<Lake> {
  const url = store.url("");
  // In this order, since a rival makes a new ledger before its marker.
  const marker = await readMarker(store, url);
  let identity = await readIdentity(database);
  checkPair(url, marker, identity);
  const original = marker && (await findOriginal(store, marker, identity!));
  const sharesLedger = original !== undefined && (!isEmbedded || isOutside(store, dataFolderOf(STATE)));
  const copy = original === undefined ? undefined : { url, original, sharesLedger };
  if (copy?.sharesLedger) {
    if ((await pendingMigrations(database)).length > 0) throw refusal(copy, "the ledger (it needs an upgrade)");
    return { store: confinedStore(store, copy), database: readOnlyDatabase(database, copy), copy };
  }
  await migrate(database);
  identity ??= await drawIdentity(database);
  if (!marker) {
    await createMarker(store, identity.ledgerId);
    checkPair(url, await readMarker(store, url), identity);
  }
  await addPlace(database, url);
  if (copy) return { store: confinedStore(store, copy), database, copy, isElsewhere: true };
  const isElsewhere = identity.lakeUrl !== null && !isSamePlace(identity.lakeUrl, url);
  if (identity.lakeUrl === null || isElsewhere) await bindLake(database, url);
  return { store, database, isElsewhere };
}

/** Makes this lake the real one. The others are told first, so that a crash leaves no two owners. */
export async function relocateLake(store: Store, database: Database): Promise<Relocation> {
  const url = store.url("");
  const [marker, identity] = [await readMarker(store, url), await readIdentity(database)];
  checkPair(url, marker, identity);
  const relocation: Relocation = { lake: url, former: [], warnings: [] };
  if (!marker) return relocation;
  const { ledgerId, lakeUrl } = identity!;
  // The lake that took over from one of these may have been succeeded in turn.
  const others = new Set([marker.relocated_to, lakeUrl]);
  for (const other of others) {
    if (!other || isSamePlace(other, url)) continue;
    try {
      const found = await readMarker(store, other);
      if (found?.ledger_id !== ledgerId) continue;
      others.add(found.relocated_to);
      await replaceMarker(store, other, { ...found, relocated_to: url });
      relocation.former.push(other);
    } catch (error) {
      const message = `It may still take itself for the real lake, so don't use it again. ${messageOf(error)}`;
      relocation.warnings.push({ file: other, message });
    }
  }
  // The migrations keep a note of the place that the ledger has now.
  await migrate(database);
  await bindLake(database, url);
  if (marker.relocated_to !== undefined) await replaceMarker(store, url, { ...marker, relocated_to: undefined });
  return relocation;
}
