// The folder of a Delta, Hudi or Iceberg table also holds rows that were deleted or replaced. Only its log says which,
// and archiving its files would destroy it. So none of them is input.
import { mapLimited } from "../concurrency";
import type { ListPage, ObjectInfo } from "../store/store";

type List = (prefix: string) => AsyncIterable<ListPage> | Iterable<ListPage>;

/** Each format's folder inside a table's, and the files in it that prove the table. */
const LOGS = [
  { format: "Delta", folder: "_delta_log/", proof: /./ },
  { format: "Hudi", folder: ".hoodie/", proof: /./ },
  {
    format: "Iceberg",
    folder: "metadata/",
    proof: /^(v\d+|\d{5}-[\da-f-]+)(\.gz)?\.metadata\.json(\.gz)?$|^snap-\d+-.*\.avro$/,
  },
];
const LOG_FOLDER = /(?<=^|\/)(_delta_log|\.hoodie|metadata)\//;
const TABLE_FILE = /\.(parquet|orc|avro)$/;
/** Such a folder lies inside a table, and is never its root. */
const PARTITION = /(^|\/)([^/]*=[^/]*|[\d-]+)\/$/;
const LOOKS_AT_ONCE = 16;

function parentOf(key: string): string {
  return key.slice(0, key.lastIndexOf("/", key.length - 2) + 1);
}

/** Tells the files of tables from others, over one listing of a source. */
export class TableGuard {
  /** The format of each table, by its folder. */
  private readonly tables = new Map<string, string>();
  private readonly searched = new Set<string>();
  private readonly refused = new Set<string>();

  constructor(
    private readonly source: string,
    private readonly list: List,
    private readonly refuse: (folder: string, message: string) => void,
  ) {}

  /** Looks for the logs of tables among listed files. */
  notice(objects: ObjectInfo[]): void {
    for (const { key } of objects) {
      if (!LOG_FOLDER.test(key)) continue;
      for (const { format, folder, proof } of LOGS) {
        const at = `/${key}`.lastIndexOf(`/${folder}`);
        if (at >= 0 && proof.test(key.slice(at + folder.length))) this.tables.set(key.slice(0, at), format);
      }
    }
  }

  /** Returns the files that belong to no table. */
  async admit(objects: ObjectInfo[]): Promise<ObjectInfo[]> {
    // A table's log may come on a later page than its data, or on none if a manifest names the files.
    const folders = new Set(objects.filter(({ key }) => TABLE_FILE.test(key)).map(({ key }) => parentOf(key)));
    const roots = new Set([...folders].flatMap((folder) => this.foldersAround(folder)));
    const unknown = [...roots].filter((root) => !this.searched.has(root) && !PARTITION.test(root));
    await mapLimited(unknown, LOOKS_AT_ONCE, (root) => this.search(root));
    return this.tables.size === 0 ? objects : objects.filter(({ key }) => !this.isInTable(key));
  }

  /** Up to the source, and beyond it for as long as that looks like a part of a table. */
  private foldersAround(folder: string): string[] {
    const goesOn = folder.length > this.source.length || PARTITION.test(folder) || /(^|\/)data\/$/.test(folder);
    const parent = parentOf(folder);
    return goesOn && !/^(s3:\/\/|\/)?$/.test(parent) ? [folder, ...this.foldersAround(parent)] : [folder];
  }

  private async search(root: string): Promise<void> {
    this.searched.add(root);
    try {
      for (const { folder } of LOGS) {
        for await (const { objects } of this.list(root + folder)) {
          this.notice(objects);
          break;
        }
      }
    } catch (error) {
      // Nobody has promised access to what lies above the source.
      if (root.startsWith(this.source)) throw error;
    }
  }

  private isInTable(key: string): boolean {
    const root = this.foldersAround(parentOf(key)).find((folder) => this.tables.has(folder));
    if (root === undefined) return false;
    if (!this.refused.has(root)) {
      this.refuse(
        root,
        `The folder holds a table in the ${this.tables.get(root)} format, whose files also have rows that were deleted or ` +
          "replaced. None was loaded. Export the table's current rows, or leave it out with source.exclude.",
      );
    }
    this.refused.add(root);
    return true;
  }
}
