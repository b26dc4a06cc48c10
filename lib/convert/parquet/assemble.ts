// Makes Parquet files of row groups, without encoding any value again.
import { randomUUID } from "node:crypto";
import { closeSync, openSync } from "node:fs";
import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { groupBy, sumOf } from "../../lists";
import type { Field } from "../../schema/types";
import type { Chunk } from "./chunk";
import { type Compression, loadCodec } from "./codecs";
import { FileWriter, readAt, writeAt } from "./file-writer";
import { groupFooterBytes, MOST_FOOTER_BYTES, schemaFooterBytes } from "./footer-size";
import { type Leaf, leafId, leavesOfFields } from "./leaves";
import { nullChunk, sharedSteps } from "./null-chunk";
import { chunksOf, type RowGroup, type SharedFiles, TALLY_BYTES } from "./row-group";
import { MAGIC } from "./thrift";
import { footerOf, type Layout, type PlacedGroup } from "./write-footer";

export interface ChunkBytes {
  chunk: Chunk;
  bytes: Buffer;
}

/** A chunk with its bytes, or with their place in its row group's file. */
type FoundChunk = ChunkBytes | { chunk: Chunk; start: number };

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

/** The row group's own chunks for the given top-level columns, in the order of its leaves. */
function ownChunks(group: RowGroup, names: Set<unknown>): (FoundChunk | undefined)[] {
  let end = group.start;
  return chunksOf(group).map((chunk, index) => {
    const found = chunk.held
      ? { chunk, bytes: Buffer.from(chunk.held) }
      : { chunk, start: (end += chunk.bytes) - chunk.bytes };
    return names.has(group.leaves[index]!.path[0]) ? found : undefined;
  });
}

/** A chunk for each leaf of the file: the row group's own, a computed one, or nulls. `source` is the group's file. */
async function completeChunks(group: RowGroup, source: number, columns: FileColumns): Promise<FoundChunk[]> {
  const names = new Set(columns.fields.map(({ name }) => name).filter((name) => !columns.blanked?.has(name)));
  const own = ownChunks(group, names);
  const computed = await columns.compute?.(group);
  const codec = await loadCodec(columns.compression);
  const byId = new Map(idsOf(group.leaves).map((id, index) => [id, own[index]]));
  const loaded = (index: number): ChunkBytes => {
    const found = own[index]!;
    const bytes = "bytes" in found ? found.bytes : readAt(source, Buffer.allocUnsafe(found.chunk.bytes), found.start);
    return (own[index] = { chunk: found.chunk, bytes });
  };
  return columns.leaves.map(({ path }, index) => {
    const found = computed?.get(columns.ids[index]!) ?? byId.get(columns.ids[index]!);
    if (found) return found;
    let [nearest, mostShared] = [-1, 0];
    group.leaves.forEach((leaf, at) => {
      const shared = own[at] ? sharedSteps(path, leaf.path) : 0;
      if (shared > mostShared) [nearest, mostShared] = [at, shared];
    });
    const sibling = nearest < 0 ? undefined : { ...loaded(nearest), path: group.leaves[nearest]!.path };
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
  const target = openSync(path, "w");
  try {
    const writer = new FileWriter(target, 0);
    writer.write(MAGIC);
    const placed: PlacedGroup[] = [];
    let footerSize = schemaFooterBytes(columns.leaves);
    for (const group of groups) {
      // Copying never waits, and would hold up the heartbeat.
      await nextTurn();
      const source = openSync(group.path, "r");
      try {
        const complete = await completeChunks(group, source, columns);
        const chunks = complete.map(({ chunk }) => chunk);
        footerSize += groupFooterBytes(columns.leaves, chunks, group.partition);
        if (fileBytes !== undefined && placed.length > 0 && footerSize > MOST_FOOTER_BYTES) break;
        placed.push({ start: writer.position, rows: group.rows, chunks });
        for (const found of complete) {
          if ("bytes" in found) writer.write(found.bytes);
          else writer.copy(source, found.start, found.chunk.bytes);
        }
      } finally {
        closeSync(source);
      }
      if (writer.position >= (fileBytes ?? Infinity)) break;
    }
    writer.write(footerOf(columns, placed));
    writer.flush();
    return placed.length;
  } finally {
    closeSync(target);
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
function sortChunks(file: number, group: RowGroup, order: string[]): Chunk[] {
  const ids = storedIds(group.leaves);
  const chunks = chunksOf(group).filter(({ held }) => !held);
  const first = ids.findIndex((id, index) => id !== order[index]);
  if (first < 0) return chunks;
  const end = ids.findLastIndex((id, index) => id !== order[index]) + 1;
  const sizeOf = (from: number, to: number): number => sumOf(chunks.slice(from, to), ({ bytes }) => bytes);
  const start = group.start + sizeOf(0, first);
  const range = readAt(file, Buffer.allocUnsafe(sizeOf(first, end)), start);
  const pieces = new Map<string, Buffer>();
  for (let index = first, at = 0; index < end; index++) {
    pieces.set(ids[index]!, range.subarray(at, (at += chunks[index]!.bytes)));
  }
  writeAt(file, Buffer.concat(order.slice(first, end).map((id) => pieces.get(id)!)), start);
  const byId = new Map(ids.map((id, index) => [id, chunks[index]!]));
  return order.map((id) => byId.get(id)!);
}

/** Finishes a shared file. The footer takes the place of its tally. */
async function addFooter({ path, groups }: AssembledFile, columns: FileColumns): Promise<void> {
  const file = openSync(path, "r+");
  try {
    const placed: PlacedGroup[] = [];
    for (const group of groups) {
      placed.push({ ...group, chunks: sortChunks(file, group, columns.ids) });
      await nextTurn();
    }
    const last = groups.at(-1)!;
    writeAt(file, footerOf(columns, placed), last.start + last.bytes);
  } finally {
    closeSync(file);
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
