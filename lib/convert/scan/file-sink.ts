import { FileError } from "../../errors";
import type { JsonText } from "../../formats/json/text";
import type { FileTraits, RecordSink } from "../../formats/sink";
import { foldKey } from "../../schema/names";
import { overlongValue } from "../../schema/partitions";
import { FileReport } from "./file-report";
import {
  type BatchFile,
  type FileResult,
  type ScanRequest,
  type Share,
  SPOOL_KEYS,
  tooManyPartitions,
  type Verdict,
} from "./protocol";
import type { RecordShaper } from "./record-shaper";
import type { Spool, Spools } from "./spools";
import type { Verdicts } from "./verdicts";

const LINE_KEY = Buffer.from(`,"${SPOOL_KEYS.line}":`);
const LINE_END = Buffer.from("}\n");

/** What the files of one scan share. */
export interface ScanContext {
  request: ScanRequest;
  spools: Spools;
  verdicts?: Verdicts;
  shaperFor(traits: FileTraits): RecordShaper;
}

/** Decides what becomes of each record of one file: a row, a dead letter, or filtered. */
export class FileSink implements RecordSink {
  /** Records so far, with those that are passed over. */
  position = 0;
  hasSpooled = false;
  /** The account of the file's own share, which also takes all warnings. */
  private readonly own: FileReport;
  private readonly others: FileReport[] = [];
  private readonly shares: Share[];
  private shareIndex = -1;
  private share: Share = { id: 0, after: 0, upTo: 0 };
  /** The file under the id of the present share, and that share's account. */
  private version: BatchFile;
  private report: FileReport;
  private lineage!: Buffer;
  private shaper!: RecordShaper;
  private partitions = 0;

  constructor(
    private readonly context: ScanContext,
    private readonly file: BatchFile,
    own: FileReport,
  ) {
    this.report = this.own = own;
    this.version = file;
    this.shares = file.shares ?? [{ id: file.id, after: 0, upTo: Infinity }];
    this.describe({});
  }

  close(): Pick<FileResult, "counts" | "findings" | "warnings" | "deadLetterPath" | "others"> {
    while (this.shareIndex < this.shares.length) this.nextShare();
    const others = this.others.map((report) => ({ id: report.file.id, ...report.close() }));
    return { ...this.own.close(), ...(others.length > 0 && { others }) };
  }

  describe({ header, ...traits }: FileTraits): void {
    this.shaper = this.context.shaperFor(traits);
    this.shaper.beginFile(this.file);
    if (header) this.checkHeader(header);
  }

  scan(text: JsonText, start: number): number {
    return this.shaper.scan(text, start);
  }

  warn(message: string): void {
    this.own.warn(message);
  }

  reject(line: number | null, reason: "malformed" | "limit", message: string, raw: Buffer): void {
    if (this.isWanted()) this.report.dead(line, [{ field: null, reason, message, value: null }], raw);
  }

  accept(line: number | null, source: Buffer, start: number, end: number): void {
    if (!this.isWanted()) return;
    const { shaper, report, context } = this;
    const { walker } = shaper;
    const verdict = context.verdicts?.take(this.file.position, this.position);
    if (this.isFiltered(verdict)) {
      report.counts.filtered++;
      return;
    }
    if (verdict) walker.errors.push(...verdict.errors);
    const spool = walker.errors.length === 0 ? this.partitionSpool() : undefined;
    if (spool) {
      report.counts.rows++;
      if (walker.rescues.length > 0) report.rescued(line, walker.rescues);
      return this.write(spool, line);
    }
    report.dead(line, walker.errors, source.subarray(start, end), this.label());
    if (context.request.plan.sql.judgesDead && context.request.verdictPath === undefined) {
      this.write(context.spools.of(undefined), line);
    }
  }

  /** Counts a record, unless it is in no share. */
  private isWanted(): boolean {
    this.position++;
    while (this.position > this.share.upTo) this.nextShare();
    if (this.position <= this.share.after) return false;
    this.report.counts.records++;
    return true;
  }

  private nextShare(): void {
    const { file } = this;
    this.share = this.shares[++this.shareIndex] ?? { id: file.id, after: Infinity, upTo: Infinity };
    const { id } = this.share;
    this.version = { ...file, id };
    this.report = id === file.id ? this.own : new FileReport(this.version, this.context.request.folder);
    if (id !== file.id) this.others.push(this.report);
    const keys = SPOOL_KEYS;
    this.lineage = Buffer.from(`,"${keys.file}":${file.position},"${keys.fileId}":${id},"${keys.record}":`);
    this.partitions = 0;
  }

  private isFiltered(verdict: Verdict | undefined): boolean {
    for (const filler of this.shaper.fillers) if (filler.drops) return true;
    if (!verdict?.filtered) return false;
    // A value that could not be read reached the filter as null, and must not slip away uncounted.
    const { filterReads } = this.context.request.plan.sql;
    const errors = [...this.shaper.walker.errors, ...verdict.errors];
    return !errors.some(({ field, reason }) => reason === "type" && filterReads.includes(field!.split(".")[0]!));
  }

  private partitionSpool(): Spool | undefined {
    const { spools, request } = this.context;
    const { destination, limits } = request.plan.dataset;
    const route = this.shaper.rememberedSpool();
    if (!route.spool) {
      const values = this.shaper.partitionValues();
      const index = values.length > 0 ? overlongValue(destination.partition_by, values, destination.path) : -1;
      if (index >= 0) {
        const [field, value] = [destination.partition_by[index]!, JSON.stringify(values[index])];
        this.shaper.walker.errors.push({
          field,
          reason: "limit",
          message: "is too long for a partition folder",
          value,
        });
        return undefined;
      }
      route.spool = spools.of(values);
    }
    const { spool } = route;
    if (spool.fileId !== this.version.id && ++this.partitions > limits.partitions_per_file) {
      throw new FileError(tooManyPartitions(limits.partitions_per_file));
    }
    return spool;
  }

  private write(spool: Spool, line: number | null): void {
    const { out, rescues } = this.shaper.walker;
    out.append(this.lineage);
    out.integer(this.position);
    if (line !== null) {
      out.append(LINE_KEY);
      out.integer(line);
    }
    if (rescues.length > 0) {
      const list = rescues.map(({ path, value }) => `{"path":${JSON.stringify(path)},"value":${value}}`);
      out.text(`,"${SPOOL_KEYS.rescued}":${JSON.stringify(`[${list.join(",")}]`)}`);
    }
    out.append(LINE_END);
    this.shaper.tree.tally.commit();
    this.context.spools.write(spool, this.version, out);
    this.hasSpooled = true;
  }

  private label(): Record<string, string | null> | undefined {
    const valueOf = (name: string): string | null =>
      this.shaper.fillers.find((f) => f.column.name === name)?.value ?? null;
    const { label } = this.context.request.plan.dataset;
    return label && Object.fromEntries(label.map((name) => [name, valueOf(name)]));
  }

  private checkHeader(header: string[]): void {
    const { scanned, dataset } = this.context.request.plan;
    const present = new Set(header.map(foldKey));
    const missing = scanned.filter(
      ({ name, from, required, default: fallback, on_null: onNull }) =>
        (required || name === dataset.destination.date_from) &&
        from !== undefined &&
        fallback === undefined &&
        !onNull &&
        !present.has(foldKey(from[0]!)),
    );
    if (missing.length === 0) return;
    const found = `The header has: ${header.join(", ")}.`;
    for (const { name } of missing)
      this.report.find(name, "dead", null, () => `is required, but is not in the header. ${found}`);
    const names = missing.map(({ from }) => from!.join(".")).join(", ");
    throw new FileError(
      `The required column ${names} is not in the header. ${found} Add it, or set the column's from.`,
    );
  }
}
