import { join } from "node:path";
import { allFinished, failFastLimiter } from "../concurrency";
import { ChangedError, FileError } from "../errors";
import { oneFile, packRuns, sumOf } from "../lists";
import { partSpellings } from "../schema/evolve";
import type { Observations } from "../schema/observed";
import type { Schema } from "../schema/types";
import type { Plan } from "./plan";
import {
  type BatchFile,
  emptyResult,
  type FileResult,
  type InputFile,
  type ScanResult,
  type ShareResult,
  type SpoolFile,
} from "./scan/protocol";
import { removeSpools } from "./scan/spools";
import type { Workspace } from "./workspace";

// A part is what one thread scans at a time, and what is scanned again when its first scan can't stand.
const MAX_PART_BYTES = 32 * 2 ** 20;
const MIN_PART_BYTES = 2 ** 20;
const MAX_PART_FILES = 1000;
const FETCHES_AT_ONCE = 16;

export interface ScanJob {
  workspace: Workspace;
  plan: Plan;
  files: InputFile[];
  /** An empty folder for this batch. The caller removes it. */
  folder: string;
  startedAt: Date;
  signal: AbortSignal;
  /** Gives a file's path on this machine. It throws `ChangedError` or `FileError` for that file alone. */
  fetch: (file: InputFile) => Promise<string>;
  /** Told of input bytes as they are first scanned. */
  onBytes: (count: number) => void;
}

export interface Part {
  files: BatchFile[];
  verdictPath?: string | null;
  result: ScanResult;
  /** From the latest scan that inferred. A scan under a settled schema observes nothing. */
  observations: Observations[];
  settledUnder?: Schema;
}

type Unfetched = Omit<BatchFile, "path">;

function splitIntoParts(files: InputFile[], threads: number): Unfetched[][] {
  const total = sumOf(files, (file) => file.size);
  const target = Math.max(MIN_PART_BYTES, Math.min(MAX_PART_BYTES, total / (threads * 4)));
  const placed = files.toSorted((a, b) => a.id - b.id).map((file, position) => ({ ...file, position }));
  return packRuns(placed, oneFile, { bytes: target, files: MAX_PART_FILES });
}

/** The scanned state of a batch: its parts, and the latest result for each file. */
export class BatchScan {
  parts: Part[] = [];
  readonly results = new Map<number, FileResult>();
  private readonly warnings: string[] = [];
  private scans = 0;

  /** `schema` is what the first scan starts from. It gains the spellings that meet. */
  constructor(
    private readonly job: ScanJob,
    public schema: Schema,
  ) {}

  get observations(): Observations[] {
    return this.parts.flatMap((part) => part.observations);
  }

  get spools(): SpoolFile[] {
    return this.parts.flatMap((part) => part.result.spools);
  }

  async start(): Promise<void> {
    const groups = splitIntoParts(this.job.files, this.job.workspace.pool.size);
    const limit = failFastLimiter(FETCHES_AT_ONCE);
    this.parts = await allFinished(
      groups.map(async (group) => {
        const files = (await allFinished(group.map((file) => limit(() => this.fetch(file))))).flat();
        const result = await this.scan({ files }, undefined, this.job.onBytes);
        return { files, result, observations: result.observations };
      }),
    );
    // Parting two spellings can show that keys inside them meet too.
    for (;;) {
      const parted = partSpellings(
        this.schema,
        this.parts.flatMap((part) => part.result.meetings),
      );
      if (parted.apart.length === this.schema.apart.length) break;
      this.schema = parted;
      await this.rescan(this.parts);
    }
  }

  /** Scans parts again: inferring, or under a schema that is settled. */
  async rescan(parts: Part[], settled?: Schema): Promise<void> {
    await allFinished(
      parts.map(async (part) => {
        await removeSpools(part.result.spools);
        part.result = await this.scan(part, settled, () => {});
        part.settledUnder = settled;
        if (!settled) part.observations = part.result.observations;
      }),
    );
  }

  /** For what concerns the whole batch. */
  warn(message: string): void {
    this.warnings.push(message);
  }

  /** In the order of the job's files. The first that has records carries the batch's warnings. */
  fileResults(): FileResult[] {
    const results = this.job.files.map(({ id }) => this.results.get(id)!);
    const first = results.find(({ counts }) => counts.records > 0);
    return results.map((result) =>
      result === first ? { ...result, warnings: [...result.warnings, ...this.warnings] } : result,
    );
  }

  refuse(id: number, error: string): void {
    const result = this.results.get(id)!;
    const withoutRows = <T extends ShareResult>(share: T): T => ({
      ...share,
      counts: { ...share.counts, rows: 0, rescued: 0 },
    });
    this.results.set(id, {
      ...withoutRows(result),
      outcome: "refused",
      error,
      others: result.others?.map(withoutRows),
    });
  }

  /** Takes the files that won't load out of their parts, so that they give no rows and decide no types. */
  async dropFailures(settled?: Schema): Promise<void> {
    const loads = (id: number): boolean => this.results.get(id)!.outcome === "loaded";
    for (;;) {
      for (const part of this.parts) part.files = part.files.filter(({ id }) => loads(id));
      const tainted = this.parts.filter((part) => !part.result.spooledFiles.every(loads));
      if (tainted.length === 0) return;
      await this.rescan(tainted, settled);
    }
  }

  private async fetch(file: Unfetched): Promise<BatchFile[]> {
    this.job.signal.throwIfAborted();
    try {
      return [{ ...file, path: await this.job.fetch(file) }];
    } catch (error) {
      if (error instanceof ChangedError) this.results.set(file.id, emptyResult(file, "changed"));
      else if (error instanceof FileError) this.results.set(file.id, emptyResult(file, "refused", error.message));
      else throw error;
      return [];
    }
  }

  private async scan(
    { files, verdictPath }: Pick<Part, "files" | "verdictPath">,
    settled: Schema | undefined,
    onBytes: (count: number) => void,
  ): Promise<ScanResult> {
    const { workspace, plan, startedAt, signal } = this.job;
    const folder = join(this.job.folder, `scan-${this.scans++}`);
    const request = {
      plan,
      schema: settled ?? this.schema,
      isSettled: settled !== undefined,
      files,
      verdictPath,
      startedAt,
      folder,
    };
    const result = await workspace.pool.scan(request, onBytes, signal);
    for (const file of result.files) this.results.set(file.id, file);
    return result;
  }
}
