import { allFinished } from "../../concurrency";
import type { Dataset } from "../../config/dataset";
import { isCompressed } from "../../formats/bytes/content";
import { cutterFor, cutterOf } from "../../formats/pieces/cutters";
import type { Piece } from "../../formats/pieces/piece";
import { MANY_PARTITIONS, MAX_PART_BYTES } from "../parts";
import type { BatchFile, Content, PieceCopy } from "../scan/protocol";
import { type Pass, passOver } from "./pass";

const LEAST_PIECE_BYTES = 2 ** 24;
const PIECES_IN_A_BATCH = 8;
/** What is assumed of a compressed file, whose real size is known only at its end. */
const COMPRESSION = 4;

export interface Cutting {
  dataset: Dataset;
  threads: number;
  /** How the paths of the copies start. */
  prefix: string;
  signal: AbortSignal;
}

function leastPieceBytes({ batch }: Dataset): number {
  return Math.min(LEAST_PIECE_BYTES, (batch.mb * 2 ** 20) / PIECES_IN_A_BATCH);
}

/** A file that is scanned in pieces. Each piece is a `BatchFile` of its own. */
export class CutFile {
  private readonly pieces: Piece[] = [];
  private readonly copies: Pass["copies"];
  /** Some piece has fed many partitions. */
  private feedsMany = false;
  content!: Omit<Content, "records">;

  private constructor(
    private readonly file: BatchFile,
    private readonly cutting: Cutting,
  ) {
    if (isCompressed(file.path)) this.copies = { prefix: cutting.prefix, most: cutting.threads + 1 };
  }

  /**
   * Cuts the file, and has each piece scanned. `scan` gives the number of partitions that the piece feeds, and throws
   * unless it loads. Undefined if the file has to be scanned as a whole, which is also what reports any fault.
   */
  static async scan(
    file: BatchFile,
    cutting: Cutting,
    scan: (piece: BatchFile) => Promise<number>,
  ): Promise<CutFile | undefined> {
    if (file.shares || file.size * COMPRESSION < 2 * leastPieceBytes(cutting.dataset)) return undefined;
    try {
      const cut = new CutFile(file, cutting);
      return (await cut.firstPass(scan)) ? cut : undefined;
    } catch {
      return undefined;
    }
  }

  /** Has some of the pieces scanned again. Those of a compressed file take another pass over it. */
  async scanAgain(wanted: Map<Piece, (copy: PieceCopy | undefined) => Promise<void>>): Promise<void> {
    const { file, copies, cutting } = this;
    if (!copies) return void (await allFinished([...wanted.values()].map((scan) => scan(undefined))));
    const { hash } = await passOver({
      path: file.path,
      cutter: cutterOf(this.pieces),
      copies,
      scan: async (piece, copy) => wanted.get(piece)?.(copy),
      signal: cutting.signal,
    });
    if (hash !== this.content.hash) throw new Error(`${file.url} changed while it was read.`);
  }

  private async firstPass(scan: (piece: BatchFile) => Promise<number>): Promise<boolean> {
    const { file, cutting, copies, pieces } = this;
    if (!copies && file.size < 2 * leastPieceBytes(cutting.dataset)) return false;
    const cutter = await cutterFor(file, cutting.dataset, (offset) => this.pieceBytes(offset));
    if (!cutter) return false;
    // The pieces' sizes add up to the file's, because progress is counted in them.
    let unassigned = file.size;
    const scanPiece = async (piece: Piece, copy: PieceCopy | undefined): Promise<void> => {
      if (piece.from.records !== (pieces.at(-1)?.next?.records ?? 0)) throw new Error("The file has shrunk.");
      pieces.push(piece);
      const share = Math.floor((piece.end - piece.from.offset) / (copy ? COMPRESSION : 1));
      const size = piece.next ? Math.min(share, unassigned) : unassigned;
      unassigned -= size;
      if ((await scan({ ...file, piece, copy, size })) > MANY_PARTITIONS) this.feedsMany = true;
    };
    this.content = await passOver({ path: file.path, cutter, copies, scan: scanPiece, signal: cutting.signal });
    return true;
  }

  /**
   * The first pieces are small, so that all threads start soon, and the last so that they end together. But each piece
   * makes a row group in every partition that it feeds, so pieces are large wherever those may be many.
   */
  private pieceBytes(offset: number): number {
    const { dataset, threads } = this.cutting;
    const { size } = this.file;
    const least = leastPieceBytes(dataset);
    const most = Math.min(MAX_PART_BYTES, (dataset.batch.mb * 2 ** 20) / PIECES_IN_A_BATCH);
    if (this.feedsMany) return most;
    // A plain file is cut faster than its first piece is scanned, so its partitions would be known too late.
    if (!this.copies && dataset.destination.partition_by.length > 0)
      return Math.max(least, Math.ceil(size / (threads * Math.ceil(size / (most * threads)))));
    if (offset < least * threads) return least;
    return Math.max(least, Math.min(most, this.copies ? offset / (4 * threads) : (size - offset) / (threads + 1)));
  }
}
