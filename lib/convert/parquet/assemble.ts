// Makes Parquet files of row groups, without encoding any value again.
import { randomUUID } from "node:crypto";
import { type FileHandle, open, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { groupBy, sumOf } from "../../lists";
import type { Field } from "../../schema/types";
import type { Chunk } from "./chunk";
import { type Compression, loadCodec } from "./codecs";
import { groupFooterBytes, MOST_FOOTER_BYTES, schemaFooterBytes } from "./footer-size";
import { type Leaf, leafId, leavesOfFields } from "./leaves";
import { nullChunk, sharedSteps } from "./null-chunk";
import { chunksOf, type RowGroup, type SharedFiles, TALLY_BYTES } from "./row-group";
import { MAGIC } from "./thrift";
import { writeAt } from "./write-at";
import { footerOf, type Layout, type PlacedGroup } from "./write-footer";

export interface ChunkBytes {
  chunk: Chunk;
  bytes: Buffer;
}

export interface FileColumns extends Layout {
  /** The `leafId` of each leaf. */
  ids: string[];
  /** Leaves that get nulls, whatever a row group holds. */
  blanked?: Set<string>;
  /** Gives chunks that the row group doesn't hold, by `leafId`. */
  compute?: (group: RowGroup) => Promise<Map<string, ChunkBytes>>;
}

export interface AssembledFile {
  path: string;
  groups: RowGroup[];
}

// The row groups of a scan mostly share one list of leaves.
const knownIds = new WeakMap<Leaf[], string[]>();

function idsOf(leaves: Leaf[]): string[] {
  if (!knownIds.has(leaves)) knownIds.set(leaves, leaves.map(leafId));
  return knownIds.get(leaves)!;
}

/** Those of the leaves that have a chunk in the file. */
function storedIds(leaves: Leaf[]): string[] {
  return idsOf(leaves).filter((_, index) => leaves[index]!.type);
}

export function fileColumns(fields: Field[], compression: Compression, hasZones: boolean): FileColumns {
  const leaves = leavesOfFields(fields);
  return { fields, leaves, ids: idsOf(leaves), compression, hasZones };
}

async function readRange(file: FileHandle, start: number, size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(size);
  const { bytesRead } = await file.read(bytes, 0, size, start);
  if (bytesRead < size) throw new Error("A scratch file is shorter than what was written to it.");
  return bytes;
}

/** The row group's own chunks for the given top-level columns, in the order of its leaves. */
async function readChunks(group: RowGroup, names: Set<unknown>): Promise<(ChunkBytes | undefined)[]> {
  const chunks = chunksOf(group);
  const isWanted = group.leaves.map(({ path }) => names.has(path[0]));
  const result = new Array<ChunkBytes | undefined>(chunks.length);
  const file = await open(group.path);
  try {
    for (let first = 0, start = group.start; first < chunks.length;) {
      // Neighbours are read at once.
      let last = first;
      while (isWanted[last] === isWanted[first]) last++;
      const size = sumOf(chunks.slice(first, last), (chunk) => (chunk.held ? 0 : chunk.bytes));
      const range = isWanted[first] ? await readRange(file, start, size) : undefined;
      for (let index = first, at = 0; range && index < last; index++) {
        const chunk = chunks[index]!;
        result[index] = {
          chunk,
          bytes: chunk.held ? Buffer.from(chunk.held) : range.subarray(at, (at += chunk.bytes)),
        };
      }
      start += size;
      first = last;
    }
  } finally {
    await file.close();
  }
  return result;
}

/** A chunk for each leaf of the file: the row group's own, a computed one, or nulls. */
async function completeChunks(group: RowGroup, columns: FileColumns): Promise<ChunkBytes[]> {
  const names = new Set(columns.fields.map(({ name }) => name).filter((name) => !columns.blanked?.has(name)));
  const own = await readChunks(group, names);
  const computed = await columns.compute?.(group);
  const codec = await loadCodec(columns.compression);
  const byId = new Map(idsOf(group.leaves).map((id, index) => [id, own[index]]));
  return columns.leaves.map(({ path }, index) => {
    const found = computed?.get(columns.ids[index]!) ?? byId.get(columns.ids[index]!);
    if (found) return found;
    let [nearest, mostShared] = [-1, 0];
    group.leaves.forEach((leaf, at) => {
      const shared = own[at] ? sharedSteps(path, leaf.path) : 0;
      if (shared > mostShared) [nearest, mostShared] = [at, shared];
    });
    const sibling = nearest < 0 ? undefined : { ...own[nearest]!, path: group.leaves[nearest]!.path };
    const { chunk, pieces } = nullChunk(path, group.rows, sibling, codec);
    return { chunk, bytes: Buffer.concat(pieces) };
  });
}

/**
 * Copies row groups from the front of the list into a new file, until that has `fileBytes` or its footer is full.
 * Returns how many. Without `fileBytes` it takes them all, for a file that only DuckDB will read.
 */
export async function copyGroups(
  groups: RowGroup[],
  columns: FileColumns,
  path: string,
  fileBytes?: number,
): Promise<number> {
  const file = await open(path, "w");
  try {
    await file.writeFile(MAGIC);
    const placed: PlacedGroup[] = [];
    let size = MAGIC.length;
    let footerSize = schemaFooterBytes(columns.leaves);
    for (const group of groups) {
      const complete = await completeChunks(group, columns);
      const chunks = complete.map(({ chunk }) => chunk);
      footerSize += groupFooterBytes(columns.leaves, chunks, group.partition);
      if (fileBytes !== undefined && placed.length > 0 && footerSize > MOST_FOOTER_BYTES) break;
      const pieces = complete.map(({ bytes }) => bytes);
      const bytes = sumOf(pieces, (piece) => piece.length);
      const { bytesWritten } = await file.writev(pieces);
      // A write that is cut short gives no reason. The next one does.
      if (bytesWritten < bytes) await file.writeFile(Buffer.concat(pieces).subarray(bytesWritten));
      placed.push({ start: size, rows: group.rows, chunks });
      if ((size += bytes) >= (fileBytes ?? Infinity)) break;
    }
    await file.writeFile(footerOf(columns, placed));
    return placed.length;
  } finally {
    await file.close();
  }
}

/** Whether the file holds these row groups and no others, each with just the file's columns. */
async function lacksOnlyItsFooter({ path, groups }: AssembledFile, columns: FileColumns): Promise<boolean> {
  if (columns.compute || columns.blanked?.size) return false;
  const wanted = new Set(columns.ids);
  for (const leaves of new Set(groups.map((group) => group.leaves))) {
    const ids = storedIds(leaves);
    if (ids.length !== wanted.size || !ids.every((id) => wanted.has(id))) return false;
  }
  return (await stat(path)).size === MAGIC.length + sumOf(groups, (group) => group.bytes) + TALLY_BYTES;
}

/** Threads meet new fields in different orders. This moves the chunks that are out of place, and gives all in order. */
async function sortChunks(file: FileHandle, group: RowGroup, order: string[]): Promise<Chunk[]> {
  const ids = storedIds(group.leaves);
  const chunks = chunksOf(group).filter(({ held }) => !held);
  const first = ids.findIndex((id, index) => id !== order[index]);
  if (first < 0) return chunks;
  const end = ids.findLastIndex((id, index) => id !== order[index]) + 1;
  const sizeOf = (from: number, to: number): number => sumOf(chunks.slice(from, to), ({ bytes }) => bytes);
  const start = group.start + sizeOf(0, first);
  const range = await readRange(file, start, sizeOf(first, end));
  const pieces = new Map<string, Buffer>();
  for (let index = first, at = 0; index < end; index++) {
    pieces.set(ids[index]!, range.subarray(at, (at += chunks[index]!.bytes)));
  }
  await writeAt(file, Buffer.concat(order.slice(first, end).map((id) => pieces.get(id)!)), start);
  const byId = new Map(ids.map((id, index) => [id, chunks[index]!]));
  return order.map((id) => byId.get(id)!);
}

/** Finishes a shared file. The footer takes the place of its tally. */
async function addFooter({ path, groups }: AssembledFile, columns: FileColumns): Promise<void> {
  const file = await open(path, "r+");
  try {
    const placed: PlacedGroup[] = [];
    for (const group of groups) placed.push({ ...group, chunks: await sortChunks(file, group, columns.ids) });
    const last = groups.at(-1)!;
    await writeAt(file, footerOf(columns, placed), last.start + last.bytes);
  } finally {
    await file.close();
  }
}

/** Turns all the row groups of one partition into files. */
export async function assemblePartition(
  groups: RowGroup[],
  columns: FileColumns,
  { folder, fileBytes }: SharedFiles,
): Promise<AssembledFile[]> {
  const shared = [...groupBy(groups, ({ path }) => path)].map(([path, inFile]) => ({
    path,
    groups: inFile.sort((a, b) => a.start - b.start),
  }));
  if ((await Promise.all(shared.map((file) => lacksOnlyItsFooter(file, columns)))).every(Boolean)) {
    for (const file of shared) await addFooter(file, columns);
    return shared;
  }
  const copies: AssembledFile[] = [];
  for (const left = [...groups]; left.length > 0;) {
    const path = join(folder, `${randomUUID()}.part`);
    copies.push({ path, groups: left.splice(0, await copyGroups(left, columns, path, fileBytes)) });
  }
  // Removed early, they may never reach the disk at all.
  for (const { path } of shared) await rm(path);
  return copies;
}
