// Finds an Iceberg table's data files as an outside reader does, with none of the product's code.
import { Readable } from "node:stream";
import { type Schema, streams, Type, types } from "avsc";

export type Read = (url: string) => Promise<Buffer>;

export interface Snapshot {
  "snapshot-id": number;
  "sequence-number": number;
  "schema-id": number;
  "manifest-list": string;
  summary: Record<string, string>;
}

export interface Metadata {
  refs: Record<string, { "snapshot-id": number }>;
  snapshots: Snapshot[];
  "metadata-log": { "metadata-file": string }[];
}

export interface Entry {
  status: number;
  data_file: { file_path: string; partition: Record<string, unknown>; record_count: number };
}

const DELETED = 2;
// avsc's own long refuses large values.
const LONG = types.LongType.__with({
  fromBuffer: (bytes: Buffer) =>
    (Number.isSafeInteger(Number(bytes.readBigInt64LE())) ? Number : BigInt)(bytes.readBigInt64LE()),
  toBuffer: () => Buffer.alloc(8),
  fromJSON: Number,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === "number" || typeof value === "bigint",
  compare: () => 0,
});

export function readAvro<T>(bytes: Buffer): Promise<T[]> {
  const parseHook = (schema: Schema): Type => Type.forSchema(schema, { registry: { long: LONG } });
  return Readable.from([bytes]).pipe(new streams.BlockDecoder({ parseHook })).toArray() as Promise<T[]>;
}

/** The URL of the metadata file that the hint in a table's folder leads to. */
export async function hintedMetadata(read: Read, folder: string): Promise<string> {
  const hint = String(await read(`${folder}/metadata/version-hint.text`));
  return `${folder}/metadata/${/^\d+$/.test(hint) ? "v" : ""}${hint}.metadata.json`;
}

export async function readMetadata(read: Read, url: string): Promise<Metadata> {
  return JSON.parse(String(await read(url))) as Metadata;
}

export function snapshotOf({ refs, snapshots }: Metadata, ref = "main"): Snapshot {
  const found = snapshots.find((snapshot) => snapshot["snapshot-id"] === refs[ref]?.["snapshot-id"]);
  if (!found) throw new Error(`The table has no snapshot for ${ref}.`);
  return found;
}

/** The URLs of a snapshot's manifests, and its data files. */
export async function readSnapshot(
  read: Read,
  snapshot: Snapshot,
): Promise<{ manifests: string[]; files: Entry["data_file"][] }> {
  const list = await readAvro<{ manifest_path: string; manifest_length: number }>(
    await read(snapshot["manifest-list"]),
  );
  const files: Entry["data_file"][] = [];
  for (const { manifest_path: url, manifest_length: length } of list) {
    const bytes = await read(url);
    if (bytes.length !== length) throw new Error(`${url} has ${bytes.length} bytes, and its list says ${length}.`);
    for (const entry of await readAvro<Entry>(bytes)) if (entry.status !== DELETED) files.push(entry.data_file);
  }
  const rows = files.reduce((sum, file) => sum + file.record_count, 0);
  if (String(rows) !== snapshot.summary["total-records"])
    throw new Error(`A snapshot's files have ${rows} rows, and its summary says ${snapshot.summary["total-records"]}.`);
  return { manifests: list.map(({ manifest_path: url }) => url), files };
}

/** The URL of every file that the metadata leads to. */
export async function filesInUse(read: Read, url: string): Promise<Set<string>> {
  const metadata = await readMetadata(read, url);
  const used = new Set([url, ...metadata["metadata-log"].map((earlier) => earlier["metadata-file"])]);
  for (const snapshot of metadata.snapshots) {
    const { manifests, files } = await readSnapshot(read, snapshot);
    for (const one of [snapshot["manifest-list"], ...manifests, ...files.map((file) => file.file_path)]) used.add(one);
  }
  return used;
}
