const SLAB_BYTES = 2 ** 22;

/** Memory that is handed out in pieces and taken back all at once. New buffers would cost page faults and collections. */
export class Arena {
  private readonly slabs: Buffer[] = [];
  private slab = 0;
  private used = 0;

  take(size: number): Buffer {
    if (size > SLAB_BYTES / 4) return Buffer.allocUnsafe(size);
    if (this.used + size > SLAB_BYTES) [this.slab, this.used] = [this.slab + 1, 0];
    const slab = (this.slabs[this.slab] ??= Buffer.allocUnsafeSlow(SLAB_BYTES));
    return slab.subarray(this.used, (this.used += size));
  }

  /** No piece may be used afterwards. */
  clear(): void {
    this.slab = this.used = 0;
  }
}
