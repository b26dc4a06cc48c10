/** Told how much input there is and how much is done, in bytes. */
export interface Progress {
  expect(bytes: number): void;
  advance(bytes: number): void;
}

/** Scanning writes nearly all of the Parquet, so this share of a batch's bytes is counted then. */
const SHARE_OF_SCANNING = 0.9;

export class BatchProgress {
  private reported = 0;

  constructor(
    private readonly progress: Progress | undefined,
    private readonly bytes: number,
  ) {}

  readonly scanned = (bytes: number): void => this.advance(bytes * SHARE_OF_SCANNING);

  written(shareOfRows: number): void {
    this.advance(this.bytes * (1 - SHARE_OF_SCANNING) * shareOfRows);
  }

  finish(): void {
    this.advance(this.bytes);
  }

  /** For a batch that is given back, and will be counted again. */
  undo(): void {
    this.advance(-this.reported);
  }

  private advance(bytes: number): void {
    const step = Math.min(bytes, this.bytes - this.reported);
    this.reported += step;
    this.progress?.advance(step);
  }
}
