import { FileError } from "../../errors";
import { CLOSE_OBJECT, type JsonText } from "../../formats/json/text";
import { NOTHING_TAKEN, type Offer, type Rewrites, type Taken } from "../../formats/offer";
import type { FileTraits, RecordSink, Rescue } from "../../formats/sink";
import { excerptFor, REDACTED } from "../../redaction";
import { foldKey } from "../../schema/names";
import { overlongValue } from "../../schema/partitions";
import type { DataType } from "../../schema/types";
import { holdsLeftOut } from "./left-out";
import { type Effort, noteWalked } from "./effort";
import { FileReport } from "./file-report";
import type { BatchFile, FileResult, ScanRequest, Share, Verdict } from "./protocol";
import type { Accounts } from "./raw/answers";
import type { RawRuns } from "./raw/runs";
import type { RecordShaper } from "./record-shaper";
import type { Partition, Rows } from "./rows";
import type { Verdicts } from "./verdicts";

/** What the files of one scan share. */
export interface ScanContext {
  request: ScanRequest;
  rows: Rows;
  runs: RawRuns;
  effort: Effort;
  verdicts?: Verdicts;
  shaperFor(traits: FileTraits): RecordShaper;
}

/** Decides what becomes of each record of one file: a row, a dead letter, or filtered. */
export class FileSink implements RecordSink, Accounts {
  /** Records so far, with those that are passed over. */
  position = 0;
  hasRows = false;
  /** The account of the file's own share, which also takes all warnings. */
  private readonly own: FileReport;
  private readonly others: FileReport[] = [];
  private readonly shares: Share[];
  private shareIndex = -1;
  private share: Share = { id: 0, after: 0, upTo: 0 };
  /** The account of the present share. */
  private report: FileReport;
  private shaper!: RecordShaper;
  /** The kernel has been told of the present share. */
  private isSourceSet = false;
  private readonly isPrivate?: (rescue: Rescue) => boolean;

  constructor(
    private readonly context: ScanContext,
    private readonly file: BatchFile,
    own: FileReport,
  ) {
    this.position = file.piece?.from.records ?? 0;
    this.report = this.own = own;
    this.shares = file.shares ?? [{ id: file.id, after: 0, upTo: Infinity }];
    const { plan } = context.request;
    if (plan.dataset.redact) this.isPrivate = holdsLeftOut(plan);
    const { kernel } = context.rows;
    kernel.call.setVerdicts(...kernel.put(context.verdicts?.filteredIn(file.position) ?? ""));
    this.describe({});
  }

  close(): Pick<FileResult, "counts" | "findings" | "warnings" | "deadLetterPath" | "others"> {
    while (this.shareIndex < this.shares.length) this.nextShare();
    const others = this.others.map((report) => ({ id: report.file.id, ...report.close() }));
    return { ...this.own.close(), ...(others.length > 0 && { others }) };
  }

  describe({ header, isTable, ...traits }: FileTraits): void {
    this.shaper = this.context.shaperFor(traits);
    this.shaper.beginFile(this.file);
    this.shaper.answers.accounts = this;
    this.context.runs.begin(this.shaper.readers, this.shaper.answers);
    if (!header) return;
    this.checkHeader(header);
    if (isTable) for (const key of header) this.shaper.tree.headers.add(key);
  }

  knownType(key: string): DataType | undefined {
    const { schema, plan } = this.context.request;
    const isKey = (other: string | undefined): boolean => other !== undefined && foldKey(other) === foldKey(key);
    const column = plan.scanned.find(({ from }) => from?.length === 1 && isKey(from[0]));
    return schema.fields.find((field) => (column ? field.name === column.name : isKey(field.key)))?.type;
  }

  scan(text: JsonText, start: number): number {
    return this.shaper.scan(text, start);
  }

  take(offer: Offer, rewrites: Rewrites): Taken {
    const { runs, verdicts } = this.context;
    const record = this.position + 1;
    while (record > this.share.upTo) this.nextShare();
    if (this.shaper.constants === undefined) return NOTHING_TAKEN;
    const isUnwanted = record <= this.share.after;
    const judged = verdicts?.firstRefused(this.file.position, record) ?? Infinity;
    const mostRecords = (isUnwanted ? this.share.after + 1 : Math.min(this.share.upTo + 1, judged)) - record;
    this.shaper.readers.learn();
    if (!isUnwanted) this.setSource();
    // Even a run that ends in an error may have left rows.
    const { hasRows } = this;
    this.hasRows = true;
    const taken = runs.take(offer, rewrites, { record, mostRecords, isUnwanted });
    const { records, filtered } = taken;
    this.hasRows = hasRows || records > filtered;
    this.position += records;
    if (isUnwanted) return taken;
    const { counts } = this.report;
    counts.records += records;
    counts.rows += records - filtered;
    counts.filtered += filtered;
    return taken;
  }

  rescued(line: number | null, rescues: Rescue[]): string {
    this.report.rescued(line, rescues);
    return this.rescuedText(rescues);
  }

  warn(message: string): void {
    this.own.warn(message);
  }

  reject(line: number | null, reason: "malformed" | "limit", message: string, raw: Buffer): void {
    noteWalked(this.context.effort, true);
    if (this.isWanted()) this.report.dead(line, [{ field: null, reason, message, value: null }], raw);
  }

  accept(line: number | null, source: Buffer, start: number, end: number, rescues?: Rescue[]): void {
    const isWanted = this.isWanted();
    const { shaper, report, context } = this;
    const { walker } = shaper;
    noteWalked(context.effort, walker.errors.length > 0, context.runs.reason);
    if (!isWanted) return;
    if (rescues) walker.rescues.push(...rescues);
    const verdict = context.verdicts?.take(this.file.position, this.position);
    if (this.isFiltered(verdict)) {
      report.counts.filtered++;
      return;
    }
    if (verdict) walker.errors.push(...verdict.errors);
    const partition = walker.errors.length === 0 ? this.partition() : undefined;
    if (partition) {
      report.counts.rows++;
      if (walker.rescues.length > 0) report.rescued(line, walker.rescues);
      return this.write(partition, line);
    }
    report.dead(line, walker.errors, source.subarray(start, end), this.label());
    if (context.request.plan.sql.judgesDead && !context.verdicts) {
      shaper.admit();
      this.write(context.rows.partition(undefined), line);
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
    this.report = id === file.id ? this.own : new FileReport({ ...file, id }, this.context.request);
    if (id !== file.id) this.others.push(this.report);
    this.isSourceSet = false;
  }

  private setSource(): void {
    if (this.isSourceSet) return;
    this.isSourceSet = true;
    const { id } = this.share;
    const { rows, request } = this.context;
    const lineage = { _source_file: this.file.url, _source_file_id: id, _processing_timestamp: request.startedAt };
    rows.setSource(id, `${JSON.stringify(lineage).slice(0, -1)}${this.shaper.constants ?? ""}}`);
  }

  private isFiltered(verdict: Pick<Verdict, "filtered" | "errors"> | undefined): boolean {
    for (const filler of this.shaper.fillers) if (filler.drops) return true;
    if (!verdict?.filtered) return false;
    // A value that could not be read reached the filter as null, and must not slip away uncounted.
    const { filterReads } = this.context.request.plan.sql;
    const errors = [...this.shaper.walker.errors, ...verdict.errors];
    return !errors.some(({ field, reason }) => reason === "type" && filterReads.includes(field!.split(".")[0]!));
  }

  private partition(): Partition | undefined {
    const { rows, request } = this.context;
    const { destination } = request.plan.dataset;
    // A folder's name depends on the type that its value is given.
    this.shaper.admit();
    const route = this.shaper.remembered();
    if (!route.partition) {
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
      route.partition = rows.partition(values);
    }
    return route.partition;
  }

  private write(partition: Partition, line: number | null): void {
    const { out, rescues } = this.shaper.walker;
    if (rescues.length > 0) out.text(`,"_rescued":${JSON.stringify(this.rescuedText(rescues))}`);
    out.byte(CLOSE_OBJECT);
    this.shaper.tree.tally.commit();
    this.setSource();
    this.hasRows = true;
    this.context.rows.add(partition, out, this.position, line);
  }

  private rescuedText(rescues: Rescue[]): string {
    const list = rescues.map((rescue) =>
      this.isPrivate?.(rescue)
        ? JSON.stringify({ path: `/${rescue.field.replaceAll(".", "/")}`, value: REDACTED })
        : `{"path":${JSON.stringify(rescue.path)},"value":${rescue.value}}`,
    );
    return `[${list.join(",")}]`;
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
    const found = `The header has: ${excerptFor(dataset)(header.join(", "))}.`;
    for (const { name } of missing)
      this.report.find(name, "dead", null, () => `is required, but is not in the header. ${found}`);
    const names = missing.map(({ from }) => from!.join(".")).join(", ");
    throw new FileError(
      `The required column ${names} is not in the header. ${found} Add it, or set the column's from.`,
    );
  }
}
