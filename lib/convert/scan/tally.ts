import { KIND_COUNT } from "../../schema/kinds";

/** Counts values by node and kind. A record's values count only once it is known to load. */
export class Tally {
  private counts = new Float64Array(KIND_COUNT * 64);
  private used = 0;
  private pending = new Int32Array(1024);
  private pendingLength = 0;

  /** Returns the offset of a new row of counts. */
  addRow(): number {
    if (this.used === this.counts.length) {
      const larger = new Float64Array(this.used * 2);
      larger.set(this.counts);
      this.counts = larger;
    }
    this.used += KIND_COUNT;
    return this.used - KIND_COUNT;
  }

  note(offset: number): void {
    if (this.pendingLength === this.pending.length) {
      const larger = new Int32Array(this.pendingLength * 2);
      larger.set(this.pending);
      this.pending = larger;
    }
    this.pending[this.pendingLength++] = offset;
  }

  discard(): void {
    this.pendingLength = 0;
  }

  commit(): void {
    const { counts, pending, pendingLength } = this;
    for (let index = 0; index < pendingLength; index++) counts[pending[index]!]!++;
    this.pendingLength = 0;
  }

  row(offset: number): number[] {
    return Array.from(this.counts.subarray(offset, offset + KIND_COUNT));
  }
}
