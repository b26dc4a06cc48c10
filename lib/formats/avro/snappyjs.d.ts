declare module "snappyjs" {
  export function compress(bytes: Buffer): Buffer;
  /** Throws if the data is damaged, or would be longer than `maxLength`. */
  export function uncompress(compressed: Buffer, maxLength?: number): Buffer;
}
