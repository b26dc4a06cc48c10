import { DICTIONARY_PAGE, INDEX_PAGE } from "../kernel/codes";
import type { Bounds } from "./bounds";
import type { Codec } from "./codecs";
import { ENCODINGS, pageHeader, PAGES } from "./thrift";

export type PageCount = [pageType: number, encoding: number, count: number];

/** What a footer says of one column in one row group. */
export interface Chunk {
  bytes: number;
  rawBytes: number;
  /** Of the dictionary page that it starts with, if it does. */
  dictionaryBytes: number;
  entries: number;
  nulls?: number;
  /** Absent if it is not known. */
  nans?: number;
  encodings: number[];
  bounds?: Bounds;
  /** Where in the chunk each data page's body is, so that its levels can be read back. */
  pages: [start: number, end: number, entries: number][];
  /** Only for a chunk of another writer, whose `pages` are not known. */
  pageCounts?: PageCount[];
}

export function pageCountsOf({ pageCounts, pages, dictionaryBytes }: Chunk): PageCount[] {
  if (pageCounts) return pageCounts;
  if (dictionaryBytes === 0) return [[PAGES.data, ENCODINGS.plain, pages.length]];
  // No chunk of ours gives up its dictionary halfway.
  return [
    [PAGES.dictionary, ENCODINGS.plain, 1],
    [PAGES.data, ENCODINGS.dictionary, pages.length],
  ];
}

/** Compresses the pages of one chunk, and keeps its account. */
export class ChunkWriter {
  readonly pieces: Uint8Array[] = [];
  readonly chunk: Chunk = {
    bytes: 0,
    rawBytes: 0,
    dictionaryBytes: 0,
    entries: 0,
    nans: 0,
    encodings: [ENCODINGS.plain, ENCODINGS.rle],
    pages: [],
  };

  constructor(private readonly codec: Codec) {}

  addPage(kind: number, entries: number, page: Buffer): void {
    const { chunk } = this;
    const body = this.codec.compress(page);
    const encoding = kind === INDEX_PAGE ? ENCODINGS.dictionary : ENCODINGS.plain;
    const header = pageHeader(kind === DICTIONARY_PAGE ? "dictionary" : encoding, entries, page.length, body.length);
    this.pieces.push(header, body);
    chunk.bytes += header.length + body.length;
    chunk.rawBytes += header.length + page.length;
    if (kind === DICTIONARY_PAGE) {
      chunk.dictionaryBytes = chunk.bytes;
      chunk.encodings.push(ENCODINGS.dictionary);
    } else {
      chunk.entries += entries;
      chunk.pages.push([chunk.bytes - body.length, chunk.bytes, entries]);
    }
  }
}
