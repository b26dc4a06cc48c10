import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { allFinished, failFastLimiter } from "../concurrency";
import { ChangedError, FileError } from "../errors";
import { sumOf } from "../lists";
import { partSpellings } from "../schema/evolve";
import { type Guesses, guessTypes } from "../schema/guesses";
import { hasGuesses, type Observations } from "../schema/observed";
import type { Schema } from "../schema/types";
import { EarlyFlushes } from "./early-flushes";
import { type RowGroup, sharedFiles, type SharedFiles } from "./parquet/row-group";
import { cutIntoPieces, joinDeadLetters, joinResults, mayBeCut } from "./pieces";
import type { Plan } from "./plan";
import {
  type BatchFile,
  type Content,
  emptyResult,
  type FileResult,
  type InputFile,
  type Judgement,
  type Piece,
  type ScanRequest,
  type ScanResult,
  type ShareResult,
  tooManyPartitions,
} from "./scan/protocol";
import type { Workspace } from "./workspace";

// A part is what one thread scans at a time, and what is scanned again when its first scan can't stand.
const MAX_PART_BYTES = 128 * 2 ** 20;
const MIN_PART_BYTES = 2 ** 20;
const SMALLEST_PARTS_OF_A_THREAD = 24;
const PIECES_IN_A_BATCH = 8;
const MAX_PART_FILES = 1000;
const FETCHES_AT_ONCE = 16;
const SCANS_TO_GUESS_FROM = 8;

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
  /** The Parquet files will have to reach this disk, which can then start on them while they are being written. */
  staysOnDisk?: boolean;
  /** Told of input bytes as they are first scanned. */
  onBytes: (count: number) => void;
}

export interface Part {
  files: BatchFile[];
  judgement?: Judgement;
  /** Its latest scan was only for SQL to judge. */
  isOnlyForSql: boolean;
  result: ScanResult;
  /** From the latest scan that inferred. A scan under a settled schema observes nothing. */
  observations: Observations[];
  settledUnder?: Schema;
}

type Unfetched = Omit<BatchFile, "path">;

/**
 * Parts get smaller toward the end: large ones make large row groups, and small ones let the threads end together. With
 * `startsSmall`, so is each thread's first, from which the others get their guesses.
 */
function splitIntoParts(files: InputFile[], threads: number, startsSmall: boolean): Unfetched[][] {
  let left = sumOf(files, (file) => file.size);
  const least = Math.max(MIN_PART_BYTES, left / (threads * SMALLEST_PARTS_OF_A_THREAD));
  const parts: Unfetched[][] = [];
  let room = 0;
  for (const [position, file] of files.toSorted((a, b) => a.id - b.id).entries()) {
    if (file.size > room || (parts.at(-1)?.length ?? Infinity) >= MAX_PART_FILES) {
      parts.push([]);
      room = Math.min(
        MAX_PART_BYTES,
        Math.max(least, startsSmall && parts.length <= threads ? 0 : left / (threads + 1)),
      );
    }
    parts.at(-1)!.push({ ...file, position });
    room -= file.size;
    left -= file.size;
  }
  return parts;
}

/** The scanned state of a batch: its parts, and the latest result for each file. */
export class BatchScan {
  parts: Part[] = [];
  readonly results = new Map<number, FileResult>();
  readonly flushes = new EarlyFlushes();
  readonly output: SharedFiles;
  private readonly warnings: string[] = [];
  /** By id, the files that are scanned in pieces. */
  private readonly cut = new Map<number, { parts: Part[]; pieces: FileResult[]; content: Omit<Content, "records"> }>();
  private scans = 0;
  /** What the first scans have seen so far, and the types that this suggests. Undefined once guesses are given up. */
  private readonly early: Observations[] = [];
  private guesses: Guesses | undefined = new Map();

  /** `schema` is what the first scan starts from. It gains the spellings that meet. */
  constructor(
    private readonly job: ScanJob,
    public schema: Schema,
  ) {
    this.output = sharedFiles(join(job.folder, "out"), job.plan.dataset.destination.file_mb);
  }

  get observations(): Observations[] {
    return this.parts.flatMap((part) => part.observations);
  }

  get groups(): RowGroup[] {
    return this.parts.flatMap((part) => part.result.groups);
  }

  get hasRows(): boolean {
    return this.parts.some((part) => part.result.filesWithRows.length > 0);
  }

  async start(): Promise<void> {
    mkdirSync(this.output.folder, { recursive: true });
    const groups = splitIntoParts(
      this.job.files,
      this.job.workspace.pool.size,
      this.schema.fields.every(({ key }) => key === undefined),
    );
    const limit = failFastLimiter(FETCHES_AT_ONCE);
    const parts = await allFinished(
      groups.map(async (group) => {
        const files = (await allFinished(group.map((file) => limit(() => this.fetch(file))))).flat();
        return (files.length === 1 && (await this.scanInPieces(files[0]!))) || [await this.firstScan(files)];
      }),
    );
    this.parts = parts.flat();
    await this.partSpellings();
  }

  /** Scans the parts again that guessed at a type, and lets no later scan guess. */
  async giveUpGuesses(): Promise<void> {
    this.guesses = undefined;
    await this.rescan(this.parts.filter(({ observations }) => observations.some(hasGuesses)));
    await this.partSpellings();
    await this.dropFailures();
  }

  /** Scans parts again: inferring, or under a schema that is settled. */
  async rescan(parts: Part[], settled?: Schema): Promise<void> {
    await allFinished(
      parts.map(async (part) => {
        part.result = await this.scan(part, settled, () => {});
        part.settledUnder = settled;
        if (!settled) part.observations = part.result.observations;
      }),
    );
    for (const [id, cut] of this.cut) if (cut.parts.some((part) => parts.includes(part))) this.joinPieces(id);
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
      const tainted = this.parts.filter((part) => !part.result.filesWithRows.every(loads));
      if (tainted.length === 0) return;
      await this.rescan(tainted, settled);
    }
  }

  /** Makes each file's dead letters one file. No scan may follow. */
  async joinDeadLetters(): Promise<void> {
    for (const { pieces } of this.cut.values()) await joinDeadLetters(pieces);
  }

  /** Parting two spellings can show that keys inside them meet too. */
  private async partSpellings(): Promise<void> {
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

  private async firstScan(files: BatchFile[]): Promise<Part> {
    // A filter is there to leave records out, which takes a second scan. So the first spares what it can.
    const isOnlyForSql = this.job.plan.sql.filters;
    const result = await this.scan({ files, isOnlyForSql }, undefined, this.job.onBytes);
    if (this.early.length < SCANS_TO_GUESS_FROM || !result.leaves) {
      this.early.push(...result.observations);
      this.guesses = guessTypes(this.early);
    }
    return { files, isOnlyForSql, result, observations: result.observations };
  }

  /** Undefined if the file has to be scanned as a whole. */
  private async scanInPieces(file: BatchFile): Promise<Part[] | undefined> {
    const { plan, files, workspace, signal } = this.job;
    const pieceBytes = Math.min(MAX_PART_BYTES, (plan.dataset.batch.mb * 2 ** 20) / PIECES_IN_A_BATCH);
    const outweighsTheRest = file.size * workspace.pool.size > sumOf(files, ({ size }) => size);
    // SQL judges a part at a time, and `unique` has to see a whole file.
    if (file.size < 2 * pieceBytes || !outweighsTheRest || plan.sql.judges) return undefined;
    if (!(await mayBeCut(file, plan.dataset))) return undefined;
    const scans: Promise<Part>[] = [];
    const scanPiece = (piece: Piece): void => {
      scans.push(this.firstScan([{ ...file, piece, size: piece.end - piece.from.offset }]));
      scans.at(-1)!.catch(() => {});
    };
    const content = await cutIntoPieces(file.path, pieceBytes, scanPiece, signal).catch(() => undefined);
    const parts = await allFinished(scans);
    if (!content || parts.some(({ result }) => result.files[0]!.outcome !== "loaded")) return undefined;
    this.cut.set(file.id, { parts, content, pieces: [] });
    this.joinPieces(file.id);
    return parts;
  }

  private joinPieces(id: number): void {
    const cut = this.cut.get(id)!;
    // A file that was refused has been taken out of its parts, and keeps its result.
    if (cut.parts.some(({ files }) => files.length === 0)) return;
    cut.pieces = cut.parts.map(({ result }) => result.files[0]!);
    const joined = joinResults(cut.pieces, cut.content);
    const limit = this.job.plan.dataset.limits.partitions_per_file;
    const partitions = new Set(
      cut.parts.flatMap(({ result }) => result.groups.map((g) => JSON.stringify(g.partition))),
    );
    this.results.set(id, partitions.size > limit ? emptyResult(joined, "refused", tooManyPartitions(limit)) : joined);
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
    { files, judgement, isOnlyForSql }: Pick<Part, "files" | "judgement" | "isOnlyForSql">,
    settled: Schema | undefined,
    onBytes: (count: number) => void,
  ): Promise<ScanResult> {
    const { workspace, plan, startedAt, signal, staysOnDisk } = this.job;
    const folder = join(this.job.folder, `scan-${this.scans++}`);
    const request = (): ScanRequest => ({
      plan,
      schema: settled ?? this.schema,
      isSettled: settled !== undefined,
      files,
      guesses: settled ? undefined : this.guesses,
      judgement,
      isOnlyForSql,
      startedAt,
      folder,
      output: this.output,
    });
    // With SQL, the row groups are nearly always copied to other files.
    const onWritten = (path: string): void => void (staysOnDisk && !plan.sql.judges && this.flushes.ask(path));
    const result = await workspace.pool.scan(request, { onBytes, onWritten }, signal);
    if (!files[0]?.piece) for (const file of result.files) this.results.set(file.id, file);
    return result;
  }
}
