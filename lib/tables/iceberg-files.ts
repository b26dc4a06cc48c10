// Makes the files that a build has written fit for an Iceberg table.
import { randomUUID } from "node:crypto";
import { copyFile, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import { localFooter } from "../convert/footer";
import type { MeasuredFile } from "../ledger/iceberg-files";
import { ofTable } from "../ledger/iceberg-tables";
import type { TableFile } from "../ledger/tables";
import type { Field } from "../schema/types";
import type { Job } from "./job";

const FILES_AT_ONCE = 4;

type LocalFile = TableFile & { path: string };

/** What it returns gives nothing for a file without rows. */
async function sealerOf(
  { database, table }: Job,
  columns: Field[],
): Promise<(file: LocalFile) => Promise<MeasuredFile[]>> {
  const { sealerFor } = await import("../destinations/iceberg/data-file.js");
  const seal = await sealerFor(
    database,
    ofTable(table.name),
    { columns, partitionBy: table.partition_by },
    table.compression,
  );
  return async ({ key, path, partition }) => {
    const { rows } = await localFooter(path);
    if (rows === 0) return [];
    const metrics = await seal({ path, partition, rows });
    return [{ key, partition, schemaVersion: null, rows, bytes: (await stat(path)).size, metrics }];
  };
}

/** For files that are yet to be stored. */
export async function sealLocal(job: Job, columns: Field[], files: LocalFile[]): Promise<MeasuredFile[]> {
  return (await mapLimited(files, FILES_AT_ONCE, await sealerOf(job, columns))).flat();
}

/** For files that Spark has stored. Each is fetched, and stored again. */
export async function sealStored(job: Job, columns: Field[], files: TableFile[]): Promise<MeasuredFile[]> {
  const { store, scratch, signal } = job;
  const seal = await sealerOf(job, columns);
  const sealed = await mapLimited(files, FILES_AT_ONCE, async (file) => {
    const fetched = await store.fetch(file, scratch, signal);
    const path = fetched.startsWith(scratch) ? fetched : join(scratch, randomUUID());
    if (path !== fetched) await copyFile(fetched, path);
    const measured = await seal({ ...file, path });
    await store.put(path, file.key, signal);
    await rm(path, { force: true });
    // Hadoop keeps a checksum beside a local file, and would refuse to read one that no longer has it.
    if (path !== fetched) await store.remove([file.key.replace(/[^/]*$/, ".$&.crc")]);
    return measured;
  });
  return sealed.flat();
}
