// Writes and overwrites raw files, and keeps the list of every record that it has sent.
import type { Random } from "../events";
import type { Ground } from "./ground";

export interface Sent {
  id: string;
  line: string;
  /** Absent for a broken line, which must become a dead letter. */
  record?: { n: number; shard: string; side: string };
}

/** One content of a key, which may have grown: each upload had the first so many of its records. */
export interface Content {
  records: Sent[];
  uploads: number[];
}

/** S3 tells two uploads of the same bytes apart only by their time, in seconds. */
const SAME_BYTES_PAUSE_MS = 3000;

export class Generator {
  /** For each key, its contents, oldest first. */
  readonly files = new Map<string, Content[]>();
  private readonly writtenAt = new Map<string, number>();
  private sent = 0;
  private writing = Promise.resolve();

  constructor(
    private readonly ground: Ground,
    private readonly random: Random,
  ) {}

  anyKey(): string {
    return this.random.among([...this.files.keys()]);
  }

  addFile(): Promise<void> {
    const key = `raw/${this.random.below(4)}/${this.files.size}.json`;
    this.files.set(key, [{ records: [], uploads: [] }]);
    return this.upload(key, true);
  }

  /** Sends a key again: the same, longer, or with other records. */
  overwrite(key: string): Promise<void> {
    const way = this.random.among(["same", "longer", "other"]);
    if (way === "other") this.files.get(key)!.push({ records: [], uploads: [] });
    return this.upload(key, way !== "same" || Date.now() - (this.writtenAt.get(key) ?? Infinity) < SAME_BYTES_PAUSE_MS);
  }

  private newRecord(mayBreak: boolean): Sent {
    const { random } = this;
    const id = `r${this.sent++}`;
    if (mayBreak && random.chance(0.1)) return { id, line: `{"id":"${id}",oops` };
    const record = { n: random.below(1e6), shard: `s${random.below(2)}`, side: random.among(["left", "right"]) };
    // New fields keep coming, so that workers race to change the schema and files of several versions get merged.
    const extra = random.chance(0.05) ? { more: { [`f${random.below(1 + this.sent / 100)}`]: id } } : {};
    return { id, record, line: JSON.stringify({ id, ...record, ...extra }) };
  }

  private upload(key: string, grows: boolean): Promise<void> {
    const { records, uploads } = this.files.get(key)!.at(-1)!;
    for (let count = grows ? 2 + this.random.below(10) : 0, index = 0; index < count; index++)
      records.push(this.newRecord(index > 0));
    uploads.push(records.length);
    const text = records.map(({ line }) => `${line}\n`).join("");
    this.writtenAt.delete(key);
    // One at a time, so that the last upload in the list is the last in the store.
    return (this.writing = this.writing.then(async () => {
      await this.ground.write(key, text);
      this.writtenAt.set(key, Date.now());
    }));
  }
}
