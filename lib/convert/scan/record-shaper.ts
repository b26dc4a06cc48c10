import { CHANGE_KEYS } from "../../config/dynamodb-keys";
import type { JsonText } from "../../formats/json/text";
import type { FileTraits } from "../../formats/sink";
import type { PartitionValues } from "../../schema/partitions";
import type { DataType } from "../../schema/types";
import { ColumnFiller, NO_TEXT } from "./columns";
import type { Node } from "./node";
import type { InputFile, ScanRequest } from "./protocol";
import { RawAnswers } from "./raw/answers";
import { RawReaders } from "./raw/readers";
import type { Partition, Rows } from "./rows";
import { Tree } from "./tree";
import { Walker } from "./walker";

/** Where each part of a date stands in a value's one spelling. */
const DATE_SLICES: Record<string, [number, number]> = { year: [0, 4], month: [5, 7], day: [8, 10] };

/** `1.5` and `1.50` are one value, and must not make two folders. */
function oneSpelling(value: string, type: DataType | undefined): string {
  if (type?.kind === "boolean") return value.toLowerCase();
  if (type?.kind === "double") return Object.is(Number(value), -0) ? "-0.0" : String(Number(value));
  return type?.kind === "bigint" && value === "-0" ? "0" : value;
}

interface PartitionSource {
  filler: ColumnFiller;
  slice?: [number, number];
}

interface Route {
  below: Map<string | null, Route>;
  partition?: Partition;
}

/** Turns records into what the kernel takes. One serves all the files of a scan that have the same traits. */
export class RecordShaper {
  readonly tree: Tree;
  readonly walker: Walker;
  readonly fillers: ColumnFiller[];
  readonly readers: RawReaders;
  readonly answers: RawAnswers;
  /** The members that each record of this file gets from the config or its path. None if those refuse it or drop it. */
  constants: string | undefined;
  private readonly partitionSources: PartitionSource[];
  private readonly routing: ColumnFiller[];
  private readonly dateFiller?: ColumnFiller;
  private readonly deleted?: ColumnFiller;
  private readonly keysOnly?: ColumnFiller;
  private readonly routes: Route = { below: new Map() };

  constructor(
    request: ScanRequest,
    private readonly rows: Rows,
    traits: FileTraits,
    warn: (message: string) => void,
  ) {
    const { scanned, partitionsLate, dataset } = request.plan;
    const { partition_by: partitionBy, date_from: dateFrom } = dataset.destination;
    this.tree = new Tree(request, traits, (message) => void (this.answers.holdsBack(message) || warn(message)));
    this.walker = new Walker(this.tree, dataset.redact === true);
    this.fillers = scanned.map((column) => new ColumnFiller(column, this.walker, this.tree, request));
    this.readers = new RawReaders(rows.kernel, rows.shapes, this.tree, request.plan, this.fillers);
    this.answers = new RawAnswers(rows.kernel, this.readers, this.tree, this.walker, dataset.limits.depth);
    this.deleted = this.fillers.find(({ column }) => column.from?.[0] === CHANGE_KEYS.deleted);
    this.keysOnly = this.fillers.find(({ column }) => column.from?.[0] === CHANGE_KEYS.keysOnly);
    this.partitionSources = (partitionsLate ? [] : partitionBy).map((name) => {
      const slice = dateFrom && Object.hasOwn(DATE_SLICES, name) ? DATE_SLICES[name] : undefined;
      return { filler: this.fillers.find(({ column }) => column.name === (slice ? dateFrom : name))!, slice };
    });
    this.routing = [...new Set(this.partitionSources.map(({ filler }) => filler))];
    this.dateFiller = this.routing.find((filler) => this.partitionSources.every((s) => s.filler !== filler || s.slice));
  }

  beginFile(file: InputFile): void {
    this.tree.fileId = file.id;
    for (const filler of this.fillers) filler.beginFile(file);
    const fixed = this.fillers.filter(({ column }) => !column.from);
    const { walker } = this;
    walker.begin(NO_TEXT);
    for (const filler of fixed) filler.fill(NO_TEXT);
    const isRefused = walker.errors.length > 0 || fixed.some(({ drops }) => drops);
    this.constants = isRefused ? undefined : walker.out.written().toString();
  }

  /** Makes columns for the record that was just scanned. */
  admit(): void {
    this.tree.tally.forEachNew(this.admitKind);
  }

  scan(text: JsonText, start: number): number {
    return this.walker.record(text, start, this.fillColumns);
  }

  /** The partition that a record with the same partition values went to, found without building anything. */
  remembered(): { partition?: Partition } {
    let branch = this.routes;
    for (const filler of this.routing) {
      // A full timestamp would make a branch of each record.
      const value =
        filler === this.dateFiller && filler.value && filler.value.length > 10
          ? filler.value.slice(0, 10)
          : filler.value;
      let next = branch.below.get(value);
      if (!next) branch.below.set(value, (next = { below: new Map() }));
      branch = next;
    }
    return branch;
  }

  partitionValues(): PartitionValues {
    return this.partitionSources.map(({ filler: { value, column }, slice }) => {
      if (!value) return null;
      return slice
        ? String(Number(value.slice(...slice)))
        : oneSpelling(value, this.rows.shapes.column(column.name)?.type);
    });
  }

  private readonly admitKind = (node: Node, kind: number): void => {
    this.rows.shapes.admit(node, kind);
    this.readers.update(node);
    if (node.isAssumed) this.readers.updateBelow(node);
  };

  private readonly fillColumns = (text: JsonText): void => {
    const deletion = this.deleted?.isTrue(text) ? (this.keysOnly?.isTrue(text) ? "keys" : "image") : undefined;
    for (const filler of this.fillers) filler.fill(text, deletion);
  };
}
