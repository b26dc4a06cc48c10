import { CHANGE_KEYS } from "../../config/dynamodb-keys";
import type { JsonText } from "../../formats/json/text";
import type { FileTraits } from "../../formats/sink";
import type { PartitionValues } from "../../schema/partitions";
import { ColumnFiller } from "./columns";
import type { InputFile, ScanRequest } from "./protocol";
import type { Spool } from "./spools";
import { Tree } from "./tree";
import { Walker } from "./walker";

/** Where each part of a date stands in a value's one spelling. */
const DATE_SLICES: Record<string, [number, number]> = { year: [0, 4], month: [5, 7], day: [8, 10] };

interface PartitionSource {
  filler: ColumnFiller;
  slice?: [number, number];
}

interface Route {
  below: Map<string | null, Route>;
  spool?: Spool;
}

/** Turns records into spool lines. One serves all the files of a scan that have the same traits. */
export class RecordShaper {
  readonly tree: Tree;
  readonly walker: Walker;
  readonly fillers: ColumnFiller[];
  private readonly partitionSources: PartitionSource[];
  private readonly routing: ColumnFiller[];
  private readonly dateFiller?: ColumnFiller;
  private readonly deleted?: ColumnFiller;
  private readonly keysOnly?: ColumnFiller;
  private readonly routes: Route = { below: new Map() };

  constructor(request: ScanRequest, traits: FileTraits, warn: (message: string) => void) {
    const { scanned, partitionsLate, dataset } = request.plan;
    const { partition_by: partitionBy, date_from: dateFrom } = dataset.destination;
    this.tree = new Tree(request, traits, warn);
    this.walker = new Walker(this.tree);
    this.fillers = scanned.map((column) => new ColumnFiller(column, this.walker, this.tree, request));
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
  }

  scan(text: JsonText, start: number): number {
    return this.walker.record(text, start, this.fillColumns);
  }

  /** The spool that a record with the same partition values went to, found without building anything. */
  rememberedSpool(): { spool?: Spool } {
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
    return this.partitionSources.map(({ filler: { value }, slice }) =>
      slice && value ? String(Number(value.slice(...slice))) : value || null,
    );
  }

  private readonly fillColumns = (text: JsonText): void => {
    const deletion = this.deleted?.isTrue(text) ? (this.keysOnly?.isTrue(text) ? "keys" : "image") : undefined;
    for (const filler of this.fillers) filler.fill(text, deletion);
  };
}
