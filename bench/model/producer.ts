// What producers do to raw files. It keeps the list of every record that it has sent.
import { gzipSync } from "node:zlib";
import type { Random } from "../events";
import type { Ground } from "./ground";

export const FORMATS = ["json", "csv", "json.gz", "csv.gz"] as const;
export const WAYS = ["grow", "repeat", "replace"] as const;

export interface Sent {
  id: string;
  line: string;
  /** Absent for a broken line, which must become a dead letter. */
  record?: { n: number; shard: string; side: string; note: string; more?: Record<string, string> };
}

/** One content of a file, which may have grown: each upload had the first so many of its records. */
export interface Content {
  records: Sent[];
  uploads: number[];
  /** How many were there, whole, when a run last ended well. */
  seen: number;
  /** Its bytes were overwritten while a replay's refusal kept its rows out. */
  mayBeLost?: boolean;
}

export interface RawFile {
  /** Below the folder of raw files. */
  path: string;
  format: (typeof FORMATS)[number];
  /** Oldest first. */
  contents: Content[];
  /** Present while it is half written. */
  finish?: () => Promise<void>;
  /** A run may have read it half written, and none has yet read it whole. */
  isTorn: boolean;
  writtenAt: number;
}

const HEADER = "id,n,shard,side,note\n";
const NOTES = ["plain", "with, a comma", 'Hello\nthanks, again\n"regards", Kim', "día 😀"];
/** S3 tells two uploads of the same bytes apart only by their time, in seconds. */
const SAME_BYTES_PAUSE_MS = 3000;

export class Producer {
  readonly files: RawFile[] = [];
  private sent = 0;
  private writing = Promise.resolve();

  /** `folder` gives the key of the folder of raw files, which can move. */
  constructor(
    private readonly ground: Ground,
    private readonly random: Random,
    private readonly folder: () => string,
  ) {}

  /** With `share`, only that much of the file is written for now. */
  add(format: RawFile["format"], share = 1): Promise<void> {
    const path = `${this.random.below(3)}/${this.files.length}.${format}`;
    const file = { path, format, contents: [{ records: [], uploads: [], seen: 0 }], isTorn: false, writtenAt: 0 };
    this.files.push(file);
    return this.upload(file, true, share);
  }

  /** Sends a file again: longer, the same, or with other records. */
  resend(file: RawFile, way: (typeof WAYS)[number], share = 1): Promise<void> {
    if (way === "replace") file.contents.push({ records: [], uploads: [], seen: 0 });
    const isTooSoon = this.ground.catalog !== undefined && Date.now() - file.writtenAt < SAME_BYTES_PAUSE_MS;
    return this.upload(file, way !== "repeat" || isTooSoon, share);
  }

  /** Sends a file's bytes under a new name. */
  copy(file: RawFile): Promise<void> {
    const bytes = this.bytesOf(file);
    const key = `${this.folder()}copies/${this.sent++}.${file.format}`;
    return this.inTurn(async () => (await this.ground.write(key, bytes, bytes.length))());
  }

  finish(file: RawFile): Promise<void> {
    return this.inTurn(() => this.finishNow(file));
  }

  async finishAll(): Promise<void> {
    for (const file of this.files) await this.finish(file);
  }

  /** A run has ended well, with nothing written meanwhile. */
  noteRun(): void {
    for (const file of this.files.filter(({ finish }) => !finish)) {
      const content = file.contents.at(-1)!;
      content.seen = content.records.length;
      file.isTorn = false;
    }
  }

  private async finishNow(file: RawFile): Promise<void> {
    if (!file.finish) return;
    await file.finish();
    file.finish = undefined;
    file.writtenAt = Date.now();
  }

  /** One at a time, so that the last upload in the list is the last in the store. */
  private inTurn(write: () => Promise<void>): Promise<void> {
    return (this.writing = this.writing.then(write));
  }

  private newRecord({ format }: RawFile, mayBreak: boolean): Sent {
    const { random } = this;
    // No id is the start of another, so a row that is cut can't pass for another row.
    const id = `r${this.sent++}x`;
    const isCsv = format.startsWith("csv");
    if (mayBreak && random.chance(0.1))
      return { id, line: isCsv ? `${id},1,too,many,cells,here` : `{"id":"${id}",oops` };
    const record = {
      n: random.below(1e6),
      shard: `s${random.below(2)}`,
      side: random.among(["left", "right"]),
      note: random.among(NOTES),
    };
    const note = record.note === "plain" ? record.note : `"${record.note.replaceAll('"', '""')}"`;
    if (isCsv) return { id, record, line: [id, record.n, record.shard, record.side, note].join() };
    // New fields keep coming, so that workers race to change the schema and files of several versions get merged.
    const extra = random.chance(0.05) ? { more: { [`f${random.below(1 + this.sent / 100)}`]: id } } : {};
    return { id, record: { ...record, ...extra }, line: JSON.stringify({ id, ...record, ...extra }) };
  }

  private bytesOf({ format, contents }: RawFile): Buffer {
    const lines = contents.at(-1)!.records.map(({ line }) => `${line}\n`);
    const bytes = Buffer.from((format.startsWith("csv") ? HEADER : "") + lines.join(""));
    return format.endsWith(".gz") ? gzipSync(bytes) : bytes;
  }

  private upload(file: RawFile, grows: boolean, share: number): Promise<void> {
    const { records, uploads } = file.contents.at(-1)!;
    for (let count = grows ? 2 + this.random.below(8) : 0, index = 0; index < count; index++)
      records.push(this.newRecord(file, index > 0));
    uploads.push(records.length);
    const bytes = this.bytesOf(file);
    file.isTorn ||= share < 1;
    file.writtenAt = Infinity;
    return this.inTurn(async () => {
      await this.finishNow(file);
      file.finish = await this.ground.write(this.folder() + file.path, bytes, Math.floor(bytes.length * share));
      if (share === 1) await this.finishNow(file);
    });
  }
}
