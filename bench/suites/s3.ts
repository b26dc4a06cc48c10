import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { S3 } from "@aws-sdk/client-s3";
import { clientSettings } from "../../lib/aws/client";
import { useEmbeddedPostgres } from "../../lib/ledger/embedded/server";
import { s3Store } from "../../lib/store/s3-store";
import { startMoto } from "../aws/moto";
import { BASELINE_DATASET, eventInput, lakeledger, REFERENCE } from "../contenders";
import { CLI, measure } from "../measure";
import { type Bench, type Contender, filesBelow, type Input, MEMORY_LIMIT_GB, race } from "../suite";

/** A whole `run` on a new bucket with a Postgres that is already up. The SDK must point at the emulator. */
function onS3(name: string, input: Input): Contender {
  return {
    name,
    input,
    async run(folder) {
      const [s3, Bucket] = [new S3(clientSettings()), randomUUID()];
      const store = s3Store(`s3://${Bucket}`);
      await s3.createBucket({ Bucket });
      for (const path of filesBelow(input.folder)) await store.put(path, `raw/${relative(input.folder, path)}`);
      mkdirSync(join(folder, "datasets"));
      writeFileSync(join(folder, "datasets/events.yaml"), `source: { path: raw/ }\n${BASELINE_DATASET}`);
      const postgres = await useEmbeddedPostgres(join(folder, "ledger"));
      const { user, host, database } = postgres.config;
      const ledger = `postgres://${user}@localhost/${database}?host=${host}`;
      const args = [CLI, "run", "--config", folder, "--lake", store.url(""), "--database-url", ledger];
      const result = await measure(process.execPath, args, { TMPDIR: folder }).finally(() => postgres.release());
      const output = join(folder, "out");
      for await (const { objects } of store.list("curated-data-lake/")) {
        for (const object of objects) await store.fetch(object, output);
      }
      await store.removeFolder("");
      return { ...result, output };
    },
  };
}

/** moto shares the machine's cores and is far slower than S3, so only memory has a target here. */
export async function s3(bench: Bench): Promise<void> {
  const moto = await startMoto();
  const before = { ...process.env };
  for (const name of Object.keys(before)) if (name.startsWith("AWS_")) delete process.env[name];
  Object.assign(process.env, moto.env);
  try {
    const input = eventInput(bench, REFERENCE);
    const single = eventInput(bench, { files: 1, bytes: 2e9 });
    const [, many, one] = await race(
      bench,
      "On emulated S3",
      [
        lakeledger("lakeledger run, in a folder", input),
        onS3("lakeledger run, on S3", input),
        onS3("one 2 GB file, on S3", single),
      ],
      Math.min(bench.runs, 3),
    );
    bench.atMost("peak GB, on S3", Math.max(many.peakGb, one.peakGb), MEMORY_LIMIT_GB);
  } finally {
    for (const name of Object.keys(moto.env)) delete process.env[name];
    Object.assign(process.env, before);
    await moto.stop();
  }
}
