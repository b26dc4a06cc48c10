/** What a listing has found so far. */
export interface Listing {
  seen: number;
  added: number;
  /** What could not be listed, and needs a person. */
  problems: { key: string; message: string }[];
  warnings: { key: string; message: string }[];
  /** Present if the listing was paused. */
  cursor?: string;
  /** Present if the files are those of a manifest. */
  manifestId?: number;
}

export function newListing(manifestId?: number): Listing {
  return { seen: 0, added: 0, problems: [], warnings: [], manifestId };
}
