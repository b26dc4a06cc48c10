import { KIND_COUNT } from "../../schema/kinds";
import type { Node } from "./node";

/** Counts values by node and kind. A record's values count only once it is known to load. */
export class Tally {
  /** How many values the current record has had. */
  pendingLength = 0;
  private counts = new Float64Array(KIND_COUNT * 64);
  private used = 0;
  private readonly nodes: Node[] = [];
  private pending = new Int32Array(1024);

  /** Returns the offset of a new row of counts. */
  addRow(node: Node): number {
    this.nodes.push(node);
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

  /** Tells of each kind in the current record that no earlier record has had under that node. */
  forEachNew(visit: (node: Node, kind: number) => void): void {
    const { counts, pending, pendingLength } = this;
    for (let index = 0, last = -1; index < pendingLength; index++) {
      const offset = pending[index]!;
      if (counts[offset] === 0 && offset !== last)
        visit(this.nodes[Math.floor(offset / KIND_COUNT)]!, offset % KIND_COUNT);
      last = offset;
    }
  }

  /** Whether `forEachNew` would tell of one of the values that were noted after so many. */
  hasNewSince(noted: number): boolean {
    for (let index = noted; index < this.pendingLength; index++)
      if (this.counts[this.pending[index]!] === 0) return true;
    return false;
  }

  add(offset: number, count: number): void {
    this.counts[offset]! += count;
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
