// The config of the one dataset, as operators change it.
import { type Dataset, type Format, parseDataset } from "../../lib/config/dataset";

export interface Settings {
  name: string;
  archive: boolean;
  onReupload: Dataset["on_reupload"];
  onDuplicate: Dataset["on_duplicate"];
  format: Format;
  /** The raw files are in raw/inN/, and the Parquet in tableN/. */
  source: number;
  destination: number;
  /** source.path names all of raw/, which holds the narrower source's archive. */
  isWide: boolean;
  /** source.path is a full path or URL. */
  isAbsolute: boolean;
  /** Layouts 0 and 1 differ in a column's type and in their partitions. */
  layout: number;
  /** A rule refuses about half the records, and so about half the files. */
  isStrict: boolean;
}

/** The formats that lakes start in, as the walks and the chaos run are told them. */
export const FORMAT_CHOICES = {
  parquet: ["parquet"],
  iceberg: ["iceberg"],
  both: ["parquet", "iceberg"],
} satisfies Record<string, Format[]>;

export function firstSettings(kind: Pick<Settings, "archive" | "onReupload" | "onDuplicate" | "format">): Settings {
  return {
    ...kind,
    name: "d0",
    source: 0,
    destination: 0,
    isWide: false,
    isAbsolute: false,
    layout: 0,
    isStrict: false,
  };
}

export function rawFolder({ source }: Settings): string {
  return `raw/in${source}/`;
}

export function tableFolder({ destination }: Settings): string {
  return `table${destination}/`;
}

export function datasetOf(settings: Settings, lake: string): Dataset {
  const { name, archive, isWide, isAbsolute, isStrict, layout } = settings;
  const [type, partition] = layout === 0 ? ["int", "shard"] : ["bigint", "side"];
  const text = { type: "string" };
  const config = {
    source: { path: (isAbsolute ? `${lake}/` : "") + (isWide ? "raw/" : rawFolder(settings)), archive },
    columns: { id: text, n: { type, max: isStrict ? 500_000 : undefined }, shard: text, side: text, note: text },
    max_bad_share: isStrict ? 0.5 : undefined,
    on_reupload: settings.onReupload,
    on_duplicate: settings.onDuplicate,
    destination: { path: tableFolder(settings), partition_by: [partition], format: settings.format, keep_snapshots: 2 },
    batch: { files: 4 },
  };
  return parseDataset(JSON.stringify(config), name);
}
