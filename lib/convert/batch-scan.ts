import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { allFinished, failFastLimiter } from "../concurrency";
import { ChangedError, FileError } from "../errors";
import type { Piece } from "../formats/pieces/piece";
import { sumOf } from "../lists";
import { partSpellings } from "../schema/evolve";
import { type Guesses, guessTypes } from "../schema/guesses";
import { hasGuesses, type Observations } from "../schema/observed";
import type { Schema } from "../schema/types";
import { EarlyFlushes } from "./early-flushes";
import { type RowGroup, sharedFiles, type SharedFiles } from "./parquet/row-group";
import { splitIntoParts, type Unfetched } from "./parts";
import { CutFile } from "./pieces/cut-file";
import { joinDeadLetters, joinResults } from "./pieces/join";
import type { Plan } from "./plan";
import {
  type BatchFile,
  emptyResult,
  type FileResult,
  type InputFile,
  type Judgement,
  type PieceCopy,
  type ScanRequest,
  type ScanResult,
  type ShareResult,
  tooManyPartitions,
} from "./scan/protocol";
import type { Workspace } from "./workspace";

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
  /** What that scan started from. */
  inferredFrom: Schema;
  settledUnder?: Schema;
}

function meetingsIn(parts: Part[]): string[][] {
  return parts.flatMap(({ result }) => result.meetings);
}

function partitionCount(groups: RowGroup[]): number {
  return new Set(groups.map(({ partition }) => JSON.stringify(partition))).size;
}

/** The scanned state of a batch: its parts, and the latest result for each file. */
export class BatchScan {
  parts: Part[] = [];
  readonly results = new Map<number, FileResult>();
  readonly flushes = new EarlyFlushes();
  readonly output: SharedFiles;
  private readonly warnings: string[] = [];
  /** By id, the files that are scanned in pieces. */
  private readonly cut = new Map<number, { file: CutFile; parts: Part[]; pieces: FileResult[] }>();
  private scans = 0;
  /** What the first scans have seen so far, and the types that this suggests. Undefined once guesses are given up. */
  private readonly early: Observations[] = [];
  private guesses: Guesses | undefined = new Map();
  /** While the first scans run: the schema with the spellings parted that met in the earliest of them to end. */
  private partedEarly?: Schema;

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
    await this.confirmEarlyParting();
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
    const scanAgain = async (part: Part, copy?: PieceCopy): Promise<void> => {
      const files = part.files.map((file) => ({ ...file, copy }));
      const { result, schema } = await this.scan({ ...part, files }, settled, () => {});
      part.result = result;
      part.settledUnder = settled;
      if (settled) return;
      part.observations = result.observations;
      part.inferredFrom = schema;
    };
    const pieceOf = (part: Part): Piece | undefined => part.files[0]?.piece;
    const ofWholeFiles = parts.filter((part) => !pieceOf(part)).map((part) => scanAgain(part));
    const ofPieces = [...this.cut].map(async ([id, cut]) => {
      const wanted = parts.filter((part) => pieceOf(part) && cut.parts.includes(part));
      if (wanted.length === 0) return;
      await cut.file.scanAgain(new Map(wanted.map((part) => [pieceOf(part)!, (copy) => scanAgain(part, copy)])));
      this.joinPieces(id);
    });
    await allFinished([...ofWholeFiles, ...ofPieces]);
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

  /** The order of the files decides which spelling keeps a field, and not the order in which their scans ended. */
  private async confirmEarlyParting(): Promise<void> {
    const { partedEarly } = this;
    this.partedEarly = undefined;
    const followers = this.parts.filter(({ inferredFrom }) => inferredFrom === partedEarly);
    if (followers.length === 0) return;
    const { apart } = partSpellings(this.schema, meetingsIn(this.parts.slice(0, this.parts.indexOf(followers[0]!))));
    if (!partedEarly!.apart.every((id) => apart.includes(id))) await this.rescan(followers);
  }

  /** Parting two spellings can show that keys inside them meet too. */
  private async partSpellings(): Promise<void> {
    for (;;) {
      this.schema = partSpellings(this.schema, meetingsIn(this.parts));
      const outdated = this.parts.filter(({ inferredFrom }) => inferredFrom.apart.length < this.schema.apart.length);
      if (outdated.length === 0) return;
      await this.rescan(outdated);
    }
  }

  private async firstScan(files: BatchFile[]): Promise<Part> {
    // A filter is there to leave records out, which takes a second scan. So the first spares what it can.
    const isOnlyForSql = this.job.plan.sql.filters;
    const { result, schema } = await this.scan({ files, isOnlyForSql }, undefined, this.job.onBytes);
    if (result.meetings.length > 0) this.partedEarly ??= partSpellings(this.schema, result.meetings);
    if (this.early.length < SCANS_TO_GUESS_FROM || !result.leaves) {
      this.early.push(...result.observations);
      this.guesses = guessTypes(this.early);
    }
    return { files, isOnlyForSql, result, observations: result.observations, inferredFrom: schema };
  }

  /** Undefined if the file has to be scanned as a whole. */
  private async scanInPieces(file: BatchFile): Promise<Part[] | undefined> {
    const { plan, files, workspace, folder, signal } = this.job;
    const threads = workspace.pool.size;
    const outweighsTheRest = file.size * threads > sumOf(files, ({ size }) => size);
    // SQL judges a part at a time, and `unique` has to see a whole file.
    if (!outweighsTheRest || plan.sql.judges) return undefined;
    const scans: Promise<Part>[] = [];
    const cutting = { dataset: plan.dataset, threads, prefix: join(folder, `piece-${file.id}`), signal };
    const cut = await CutFile.scan(file, cutting, async (piece) => {
      scans.push(this.firstScan([piece]));
      const { result } = await scans.at(-1)!;
      const { outcome, error } = result.files[0]!;
      if (outcome !== "loaded") throw new Error(error);
      return partitionCount(result.groups);
    });
    const parts = await allFinished(scans);
    if (!cut) return undefined;
    this.cut.set(file.id, { file: cut, parts, pieces: [] });
    this.joinPieces(file.id);
    return parts;
  }

  private joinPieces(id: number): void {
    const cut = this.cut.get(id)!;
    // A file that was refused has been taken out of its parts, and keeps its result.
    if (cut.parts.some(({ files }) => files.length === 0)) return;
    cut.pieces = cut.parts.map(({ result }) => result.files[0]!);
    const joined = joinResults(cut.pieces, cut.file.content);
    const limit = this.job.plan.dataset.limits.partitions_per_file;
    const partitions = partitionCount(cut.parts.flatMap(({ result }) => result.groups));
    this.results.set(id, partitions > limit ? emptyResult(joined, "refused", tooManyPartitions(limit)) : joined);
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

  /** Also gives the schema that the scan started from, which is chosen only once a thread is free. */
  private async scan(
    { files, judgement, isOnlyForSql }: Pick<Part, "files" | "judgement" | "isOnlyForSql">,
    settled: Schema | undefined,
    onBytes: (count: number) => void,
  ): Promise<{ result: ScanResult; schema: Schema }> {
    const { workspace, plan, startedAt, signal, staysOnDisk } = this.job;
    const folder = join(this.job.folder, `scan-${this.scans++}`);
    let schema!: Schema;
    const request = (): ScanRequest => ({
      plan,
      schema: (schema = settled ?? this.partedEarly ?? this.schema),
      isSettled: settled !== undefined,
      files,
      guesses: settled ? undefined : this.guesses,
      judgement,
      isOnlyForSql,
      startedAt,
      folder,
      // Rows that are only for SQL stay out of the files that are to be published.
      output: isOnlyForSql ? { ...this.output, folder } : this.output,
    });
    // To gain a computed column, row groups are copied to other files.
    const mayBeFinal = !isOnlyForSql && plan.sql.computed.length === 0;
    const onWritten = (path: string): void => void (staysOnDisk && mayBeFinal && this.flushes.ask(path));
    const result = await workspace.pool.scan(request, { onBytes, onWritten }, signal);
    if (!files[0]?.piece) for (const file of result.files) this.results.set(file.id, file);
    return { result, schema };
  }
}
