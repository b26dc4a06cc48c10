import { randomUUID } from "node:crypto";
import { rm, stat } from "node:fs/promises";
import { allFinished, failFastLimiter } from "../concurrency";
import type { Dataset } from "../config/dataset";
import type { ParquetFile } from "../convert/parquet-writer";
import type { ShareResult } from "../convert/scan/protocol";
import { dataFolder } from "../destinations/format";
import type { Sealer } from "../destinations/iceberg/data-file";
import { OutageError } from "../errors";
import type { NewOutput } from "../ledger/outputs";
import type { Lease } from "../ledger/batches";
import { ofDataset } from "../ledger/iceberg-tables";
import { partitionFolder } from "../schema/partitions";
import { LINEAGE_FIELDS, type Schema } from "../schema/types";
import { stagingFolder, type Worker } from "../lake/lake";

const PUTS_AT_ONCE = 8;

/** Puts a batch's outputs where no reader looks, each as soon as it is written, and chooses their final keys. */
export class Staging {
  private readonly limit = failFastLimiter(PUTS_AT_ONCE);
  private readonly outputs: Promise<NewOutput>[] = [];
  private readonly sealers = new Map<Schema, Promise<Sealer>>();
  /** A ledger restored from a backup gives out batch ids again, so names don't rest on them alone. */
  private readonly name: string;

  constructor(
    private readonly worker: Worker,
    private readonly batchId: number,
    private readonly dataset: Dataset,
    private readonly signal: AbortSignal,
  ) {
    this.name = `${batchId}-${randomUUID().slice(0, 8)}`;
  }

  /** By default it goes into the folder that the config gives its partition. */
  addParquet({ path, partition, rows, rowsByFile, schema }: ParquetFile, schemaVersion: number, into?: string): void {
    const { path: root, format, partition_by: partitionBy } = this.dataset.destination;
    const folder = into ?? root + dataFolder(format) + partitionFolder(partitionBy, partition);
    const key = `${folder}part-${this.name}-${this.outputs.length}.parquet`;
    const sealer = format === "iceberg" ? this.sealerFor(schema!) : undefined;
    this.add(path, { kind: "parquet", key, partition, schemaVersion, rows, rowsByFile }, sealer);
  }

  /** Each version has a file of dead letters to itself, so that they can be withdrawn without a rewrite. */
  addDeadLetters({ id, deadLetterPath, counts }: ShareResult): void {
    if (!deadLetterPath) return;
    const key = `${this.dataset.destination.dead_letters}${this.worker.runId}/file-${id}-${this.name}.ndjson`;
    const rowsByFile = new Map([[id, counts.dead]]);
    this.add(deadLetterPath, {
      kind: "dead_letters",
      key,
      partition: [],
      schemaVersion: null,
      rows: counts.dead,
      rowsByFile,
    });
  }

  /** Waits for every output, and checks that each can be published: after the commit there is no way back. */
  async finish(): Promise<NewOutput[]> {
    const outputs = await allFinished(this.outputs);
    const [problem] = await this.worker.store.unwritable(outputs.map(({ key }) => key));
    if (problem)
      throw new OutageError(`Cannot write ${problem[0]}: ${problem[1]}. Nothing was lost. Mend that, then run again.`);
    return outputs;
  }

  /** Waits until nothing is being written, so that the staging folder can be removed. */
  async drain(): Promise<void> {
    await Promise.allSettled(this.outputs);
  }

  private sealerFor(schema: Schema): Promise<Sealer> {
    const { worker, dataset } = this;
    const layout = { columns: [...schema.fields, ...LINEAGE_FIELDS], partitionBy: schema.partitionBy };
    const sealer =
      this.sealers.get(schema) ??
      import("../destinations/iceberg/data-file.js").then(({ sealerFor }) =>
        sealerFor(worker.database, ofDataset(dataset), layout, dataset.destination.compression),
      );
    // `finish` reports the failure.
    sealer.catch(() => {});
    this.sealers.set(schema, sealer);
    return sealer;
  }

  private add(path: string, output: Omit<NewOutput, "stagedKey" | "bytes">, sealer?: Promise<Sealer>): void {
    const stagedKey = `${stagingFolder(this.batchId)}${this.name}-${this.outputs.length}.staged`;
    const staged = this.limit(async () => {
      this.signal.throwIfAborted();
      const metrics = await (await sealer)?.({ ...output, path });
      const { size: bytes } = await stat(path);
      await this.worker.store.put(path, stagedKey, this.signal);
      return { ...output, stagedKey, bytes, metrics };
    });
    // `finish` reports the failure.
    staged.catch(() => {});
    this.outputs.push(staged);
  }
}

export interface Stage {
  staging: Staging;
  /** Scratch space. */
  folder: string;
  /** Fires when the lease is lost, or the worker is told to stop. */
  signal: AbortSignal;
}

/** Lends `work` a staging area and a scratch folder. Afterwards nothing is being written, and the folder is gone. */
export async function withStaging<T>(
  worker: Worker,
  { dataset, lease, signal }: { dataset: Dataset; lease: Lease; signal: AbortSignal },
  work: (stage: Stage) => Promise<T>,
): Promise<T> {
  const folder = worker.workspace.newFolder();
  const staging = new Staging(worker, lease.batchId, dataset, signal);
  try {
    return await work({ staging, folder, signal });
  } finally {
    await staging.drain();
    await rm(folder, { recursive: true, force: true });
  }
}
