import { tmpdir } from "node:os";
import { isAbsolute, resolve } from "node:path";
import type { ClientConfig } from "pg";
import type { Dataset } from "../config/dataset";
import { isS3, STATE } from "../config/paths";
import { UsageError } from "../errors";
import { type EmbeddedPostgres, useEmbeddedPostgres } from "../ledger/embedded/server";
import { readIdentity } from "../ledger/identity";
import { routedStore } from "../store/routed-store";
import type { Store } from "../store/store";
import { identifyLake } from "./identity";
import type { Lake } from "./lake";

export interface LakeAddress {
  /** A folder, or s3://bucket with an optional prefix. */
  lake: string;
  /** The name of a Glue database. */
  catalog?: string;
  /** By default, the embedded Postgres inside the lake. */
  databaseUrl?: string;
  /** In place of `databaseUrl`: a secret in Secrets Manager, in the format of RDS. */
  databaseSecret?: string;
}

export interface OpenLake extends Lake {
  close(): Promise<void>;
}

/** Long enough for a managed database to fail over. */
const DATABASE_PATIENCE_MS = 120_000;

export function storeFor({ lake }: LakeAddress): Store {
  if (/^\w+:\/\//.test(lake) && !/^s3:\/\/[^/]/.test(lake)) {
    throw new UsageError(`The lake must be a folder or s3://bucket[/prefix], not ${lake}.`);
  }
  return routedStore(lake);
}

/** Outputs are staged in the lake and published by a move, which can't cross between a folder and S3. */
export function checkReach(lake: string, { file, source, destination }: Dataset): void {
  const folders = { "destination.path": destination.path, "destination.dead_letters": destination.dead_letters };
  for (const [name, key] of Object.entries(folders)) {
    if (isS3(lake) ? !isAbsolute(key) : !isS3(key)) continue;
    const kind = isS3(lake) ? "on S3" : "in a folder";
    throw new UsageError(`${file}: ${name} is ${key}, but the lake is ${kind}. Put it ${kind} too, or change --lake.`);
  }
  const above = isS3(lake) && [source.path, ...Object.values(folders)].find((key) => key.startsWith("../"));
  if (above) throw new UsageError(`${file}: S3 has no folder above the lake. Write ${above} as an s3:// URL.`);
}

/** A local lake keeps scratch files on its own disk, so that staging them is a rename. */
export function scratchParent({ lake }: LakeAddress): string {
  return isS3(lake) ? tmpdir() : resolve(lake, STATE);
}

async function externalDatabase({ databaseUrl, databaseSecret }: LakeAddress): Promise<ClientConfig | undefined> {
  if (databaseSecret !== undefined) {
    if (databaseUrl !== undefined) throw new UsageError("Give --database-url or --database-secret, not both.");
    return (await import("../ledger/rds.js")).rdsConfig(databaseSecret);
  }
  if (databaseUrl === undefined) return undefined;
  if (/^postgres(ql)?:\/\//.test(databaseUrl)) return { connectionString: databaseUrl };
  throw new UsageError("--database-url must look like postgres://user:password@host:5432/database.");
}

/** Connects to a lake's store and ledger, and checks nothing about the two. */
export async function connectLake(address: LakeAddress): Promise<OpenLake & { isEmbedded: boolean }> {
  const store = storeFor(address);
  const external = await externalDatabase(address);
  if (isS3(address.lake) && !external) {
    throw new UsageError("A lake on S3 has no ledger inside it. Name one with --database-url, or use --env.");
  }
  if (address.catalog !== undefined && !isS3(address.lake)) {
    throw new UsageError("Athena can't read a lake in a folder. Drop --catalog, or give --lake an s3:// URL.");
  }
  // It is first asked for once the lake has been opened.
  const ledgerId = async (): Promise<string> => (await readIdentity(database))!.ledgerId;
  const catalog =
    address.catalog === undefined
      ? undefined
      : await (await import("../catalog/glue-catalog.js")).openGlueCatalog(address.catalog, ledgerId);
  const [embedded, { connectDatabase }] = await Promise.all([
    !external ? useEmbeddedPostgres(store.url(STATE)) : (undefined as EmbeddedPostgres | undefined),
    import("../ledger/database.js"),
  ]);
  const database = embedded
    ? connectDatabase(embedded.config, { runsApart: false, patienceMs: 0 })
    : connectDatabase(external!, { runsApart: true, patienceMs: DATABASE_PATIENCE_MS });
  const close = (): Promise<void> => database.close().finally(() => embedded?.release());
  return { store, database, catalog, close, isEmbedded: !external };
}

/** Connects to a lake, checks that it and the ledger belong together, and brings the ledger up to date. */
export async function openLake(address: LakeAddress): Promise<OpenLake> {
  const { isEmbedded, ...lake } = await connectLake(address);
  try {
    return { ...lake, ...(await identifyLake(lake.store, lake.database, isEmbedded)) };
  } catch (error) {
    await lake.close();
    throw error;
  }
}
