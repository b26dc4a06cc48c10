import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import type { Dataset } from "../config/dataset";
import type { Progress } from "../convert/progress";
import type { FileResult } from "../convert/scan/protocol";
import type { Summary } from "../convert/summary";
import { Workspace } from "../convert/workspace";
import { scanLooseFiles } from "./loose-batches";
import type { LooseFiles } from "./loose-files";

export interface CheckJob {
  input: LooseFiles;
  dataset: Dataset;
  /** Told of each file while its dead letters can still be read. */
  onFile?: (result: FileResult) => Promise<void>;
  signal?: AbortSignal;
  progress?: Progress;
}

/** Decides every record as a load would, and writes nothing. */
export async function check({ onFile, ...job }: CheckJob): Promise<Summary> {
  const workspace = new Workspace(tmpdir());
  try {
    const { summary } = await scanLooseFiles({
      ...job,
      workspace,
      async onBatch({ files }, folder) {
        for (const file of files) await onFile?.(file);
        await rm(folder, { recursive: true });
      },
    });
    return summary;
  } finally {
    await workspace.close();
  }
}
