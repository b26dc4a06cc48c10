import { FileError } from "../../errors";
import type { Output } from "../../formats/output";
import type { PartitionValues } from "../../schema/partitions";
import { NO_LINE } from "../kernel/codes";
import type { Address } from "../kernel/exports";
import { Kernel } from "../kernel/kernel";
import { Arena } from "../parquet/arena";
import { boundsOf } from "../parquet/bounds";
import { ChunkWriter } from "../parquet/chunk";
import { type Codec, columnCodec } from "../parquet/codecs";
import { PartitionFiles, type RowGroup } from "../parquet/row-group";
import { MANY_PARTITIONS } from "../parts";
import { type ScanRequest, tooManyPartitions } from "./protocol";
import { type Shape, Shapes } from "./shapes";

const MIB = 2 ** 20;
/** Before compression. */
const ROW_GROUP_BYTES = 24 * MIB;
const PAGE_BYTES = MIB / 4;
/** What all open row groups may take. Many partitions get more, or their row groups would have a handful of rows. */
const OPEN_BYTES = 64 * MIB;
const OPEN_BYTES_FOR_MANY = 256 * MIB;

/** For the pages of the row group that this thread is writing. */
const pageRoom = new Arena();

export interface Partition {
  address: Address;
  isRefused: boolean;
  files: PartitionFiles;
  /** The sources of the open row group, each with the row at which it starts. */
  sources: [id: number, firstRow: number][];
  lastSource?: number;
}

/** The rows of one scan: in the kernel while their row group is open, and then in their partition's file. */
export class Rows {
  readonly kernel: Kernel;
  readonly shapes: Shapes;
  readonly rowGroupBytes: number;
  private readonly groups: RowGroup[] = [];
  private readonly partitions: Partition[] = [];
  private readonly byValues = new Map<string, Partition>();
  private readonly codecs = new Map<Shape, Codec>();
  private partitionsOfSource = 0;
  private sourceId = 0;
  private writing!: { writer: ChunkWriter; isText: boolean };

  constructor(
    private readonly request: ScanRequest,
    private readonly codec: Codec,
    private readonly onWritten: (path: string) => void,
  ) {
    const view = (start: Address, end: Address): Buffer => this.kernel.bytes.subarray(start, end);
    this.kernel = new Kernel({
      sourceEnters: (partition, rows) => this.enter(this.partitions[partition]!, rows),
      takePage: (kind, entries, start, end) => this.writing.writer.addPage(kind, entries, view(start, end)),
      takeNans: (count) => void (this.writing.writer.chunk.nans = count),
      takeBounds: (least, leastEnd, greatest, greatestEnd) => {
        const { writer, isText } = this.writing;
        writer.chunk.bounds = boundsOf(view(least, leastEnd), view(greatest, greatestEnd), isText);
      },
    });
    this.shapes = new Shapes(this.kernel, request);
    // A file can end only between row groups, so they must be a good deal smaller than it.
    this.rowGroupBytes = Math.min(ROW_GROUP_BYTES, Math.ceil(request.output.fileBytes / 2));
  }

  /** Without values, it takes the records that were refused. */
  partition(values: PartitionValues | undefined): Partition {
    const key = JSON.stringify(values ?? null);
    const known = this.byValues.get(key);
    if (known) return known;
    const address = this.kernel.call.addPartition(this.partitions.length);
    const files = new PartitionFiles(this.request.output, values);
    const partition: Partition = { address, isRefused: !values, files, sources: [] };
    this.partitions.push(partition);
    this.byValues.set(key, partition);
    return partition;
  }

  /** Rows from now on have this `_source_file_id`, and the members of the JSON object `constants`. */
  setSource(id: number, constants: string): void {
    this.sourceId = id;
    this.partitionsOfSource = 0;
    this.expectFit(this.kernel.call.setConstants(...this.kernel.put(constants)));
  }

  /** Adds a record as the walker has written it. */
  add(partition: Partition, json: Output, record: number, line: number | null): void {
    const { kernel } = this;
    const start = kernel.putStart(json.bytes, json.length);
    this.expectFit(kernel.call.addMended(start, partition.address, !partition.isRefused, record, line ?? NO_LINE));
    this.boundMemory();
  }

  /** Writes the row group that was fed last if it is full, and the largest ones if all together take too much. */
  boundMemory(): void {
    const { call } = this.kernel;
    const last = this.partitions[call.lastPartition()];
    if (last && call.bytesIn(last.address) >= this.rowGroupBytes) this.flush(last);
    const limit = this.partitions.length > MANY_PARTITIONS ? OPEN_BYTES_FOR_MANY : OPEN_BYTES;
    if (call.memoryOfAll() <= limit) return;
    for (const partition of this.partitions.toSorted((a, b) => call.memoryOf(b.address) - call.memoryOf(a.address))) {
      if (call.memoryOfAll() > limit / 2) this.flush(partition);
    }
  }

  get hasRefused(): boolean {
    return this.partitions.some(({ isRefused }) => isRefused);
  }

  finish(): RowGroup[] {
    for (const partition of this.partitions) this.flush(partition);
    this.kernel.call.checkGuards();
    return this.shapes.isVoid ? [] : this.groups;
  }

  private expectFit(fits: number): void {
    if (!fits && !this.shapes.isVoid) throw new Error("a record does not fit the columns that were made for it");
  }

  private enter(partition: Partition, rows: number): void {
    const limit = this.request.plan.dataset.limits.partitions_per_file;
    if (partition.lastSource !== this.sourceId && !partition.isRefused && ++this.partitionsOfSource > limit) {
      throw new FileError(tooManyPartitions(limit));
    }
    partition.lastSource = this.sourceId;
    partition.sources.push([this.sourceId, rows]);
  }

  private flush(partition: Partition): void {
    const { call } = this.kernel;
    const rows = call.rowsIn(partition.address);
    if (rows > 0 && !this.shapes.isVoid) {
      const { shapes, leaves } = this.shapes.leaves();
      const rowsByFile = new Map<number, number>();
      partition.sources.forEach(([id, firstRow], index) => {
        const end = partition.sources[index + 1]?.[1] ?? rows;
        rowsByFile.set(id, (rowsByFile.get(id) ?? 0) + end - firstRow);
      });
      pageRoom.clear();
      const writers = shapes.map((shape) => this.encode(partition, shape));
      const group = partition.files.append(leaves, writers, rowsByFile);
      this.groups.push(group);
      if (group.bytes >= MIB) this.onWritten(group.path);
    }
    partition.sources = [];
    call.emptyPartition(partition.address);
  }

  private encode(partition: Partition, shape: Shape): ChunkWriter {
    if (!this.codecs.has(shape)) this.codecs.set(shape, columnCodec(this.codec, pageRoom));
    const writer = new ChunkWriter(this.codecs.get(shape)!);
    this.writing = { writer, isText: shape.type?.kind !== "binary" };
    const values = this.kernel.call.encodeColumn(partition.address, shape.address, PAGE_BYTES);
    writer.chunk.nulls = writer.chunk.entries - values;
    shape.isWritten = shape.type !== undefined;
    return writer;
  }
}
