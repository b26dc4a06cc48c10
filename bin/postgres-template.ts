// Packs a cluster with an empty ledger into dist/, for new lakes to start from.
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { messageOf } from "../lib/errors";
import { connectDatabase } from "../lib/ledger/database";
import { dataFolderOf } from "../lib/ledger/embedded/cluster";
import { makeLauncher } from "../lib/ledger/embedded/launcher";
import { createEmbeddedPostgres, useEmbeddedPostgres } from "../lib/ledger/embedded/server";
import { packTemplate, templatePath } from "../lib/ledger/embedded/template";
import { migrate } from "../lib/ledger/migrate";

const FINISHING = [
  // Each lake draws an id of its own.
  "DELETE FROM ledger",
  // A lake never makes another database, and these two are most of the files that it would write and flush.
  ...["template0", "template1"].flatMap((name) => [
    `ALTER DATABASE ${name} IS_TEMPLATE false`,
    `DROP DATABASE ${name}`,
  ]),
  // initdb chose by what this machine has. Files in the data folder work on any.
  "ALTER SYSTEM SET dynamic_shared_memory_type = mmap",
  // No spare segments of the log are kept. The server goes by this until it stops.
  "ALTER SYSTEM SET wal_recycle = off",
  "SELECT pg_reload_conf(), pg_sleep(0.1), pg_switch_wal()",
  "CHECKPOINT",
  "ALTER SYSTEM RESET wal_recycle",
];

async function fillCluster(stateFolder: string): Promise<void> {
  await createEmbeddedPostgres(stateFolder, { isBare: true });
  const postgres = await useEmbeddedPostgres(stateFolder);
  const database = connectDatabase(postgres.config, { runsApart: false, patienceMs: 0 });
  try {
    await migrate(database);
    for (const text of FINISHING) await database.query({ name: "finishTemplate", text });
  } finally {
    await database.close().finally(() => postgres.release());
  }
  rmSync(join(dataFolderOf(stateFolder), "postmaster.opts"), { force: true });
}

async function buildTemplate(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "lakeledger-template-"));
  try {
    const path = templatePath(makeLauncher(folder, dataFolderOf(folder)));
    if (existsSync(path)) return;
    await fillCluster(folder);
    rmSync(dirname(path), { recursive: true, force: true });
    packTemplate(dataFolderOf(folder), path);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

buildTemplate().catch((error: unknown) =>
  console.warn(`No Postgres template was made, so each new lake will run initdb. ${messageOf(error)}`),
);
