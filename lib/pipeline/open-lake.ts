import { tmpdir } from "node:os";
import { resolve } from "node:path";
import { isS3, STATE } from "../config/paths";
import { UsageError } from "../errors";
import { type EmbeddedPostgres, useEmbeddedPostgres } from "../ledger/embedded/server";
import { folderStore } from "../store/folder-store";
import type { Store } from "../store/store";
import { checkMarker, type Lake } from "./lake";

export interface LakeAddress {
  /** A folder. */
  lake: string;
  /** By default, the embedded Postgres inside the lake. */
  databaseUrl?: string;
}

export interface OpenLake extends Lake {
  close(): Promise<void>;
}

/** Long enough for a managed database to fail over. */
const DATABASE_PATIENCE_MS = 120_000;

export function storeFor({ lake }: LakeAddress): Store {
  if (isS3(lake)) throw new UsageError(`The lake must be a folder, not ${lake}.`);
  return folderStore(lake);
}

/** A local lake keeps scratch files on its own disk, so that staging them is a rename. */
export function scratchParent({ lake }: LakeAddress): string {
  return isS3(lake) ? tmpdir() : resolve(lake, STATE);
}

/** Connects to a lake's store and ledger, and brings the ledger up to date. */
export async function openLake(address: LakeAddress): Promise<OpenLake> {
  const store = storeFor(address);
  const { databaseUrl } = address;
  if (databaseUrl !== undefined && !/^postgres(ql)?:\/\//.test(databaseUrl)) {
    throw new UsageError("--database-url must look like postgres://user:password@host:5432/database.");
  }
  const [embedded, { connectDatabase }, { migrate }] = await Promise.all([
    databaseUrl === undefined ? useEmbeddedPostgres(store.url(STATE)) : (undefined as EmbeddedPostgres | undefined),
    import("../ledger/database.js"),
    import("../ledger/migrate.js"),
  ]);
  const database = embedded
    ? connectDatabase(embedded.config, { runsApart: false, patienceMs: 0 })
    : connectDatabase({ connectionString: databaseUrl }, { runsApart: true, patienceMs: DATABASE_PATIENCE_MS });
  const close = (): Promise<void> => database.close().finally(() => embedded?.release());
  try {
    await migrate(database);
    await checkMarker({ store, database });
  } catch (error) {
    await close();
    throw error;
  }
  return { store, database, close };
}
