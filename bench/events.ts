// Seeded application events, for the demo and the benchmark.
import { closeSync, mkdirSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";

export interface EventOptions {
  files: number;
  /** The size of each file. */
  bytes: number;
  days?: number;
  /** The share of lines that are cut short. */
  broken?: number;
  /** The share of records, after the first file, with a nested field that the first lacks. */
  drifting?: number;
  seed?: number;
  /** Alters each record before it is written. */
  change?: (event: Event, random: Random) => void;
}

/** What a correct load must reproduce. */
export interface Expected {
  files: number;
  bytes: number;
  rows: number;
  dead: number;
  sumOfUserIds: number;
}

export interface Random {
  chance(share: number): boolean;
  below(limit: number): number;
  among<T>(choices: readonly T[]): T;
}

export const FIRST_DAY = Date.parse("2025-01-06T00:00:00Z");
export const DAY_MS = 24 * 3600 * 1000;
const WRITE_CHARS = 2 ** 20;

export function seededRandom(seed: number): Random {
  // A Weyl sequence through an integer hash.
  let counter = seed;
  const next = (): number => {
    counter = (counter + 0x9e3779b9) | 0;
    const mixed = Math.imul(counter ^ (counter >>> 16), 0x21f0aaad);
    const again = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((again ^ (again >>> 15)) >>> 0) / 2 ** 32;
  };
  const below = (limit: number): number => Math.floor(next() * limit);
  return { below, chance: (share) => next() < share, among: (choices) => choices[below(choices.length)]! };
}

export function times<T>(count: number, make: () => T): T[] {
  const items: T[] = [];
  while (items.length < count) items.push(make());
  return items;
}

export interface Event {
  id: string;
  user_id: number;
  metadata: Record<string, unknown>;
  [key: string]: unknown;
}

export function madeUpWord(random: Random): string {
  return times(3 + random.below(7), () => random.among([..."abcdefghijklmnopqrstuvwxyz"])).join("");
}

/** `count` is a multiple of four. */
export function hexDigits(random: Random, count: number): string {
  return times(count / 4, () => (0x10000 + random.below(0x10000)).toString(16).slice(1)).join("");
}

/** Makes records of about 840 bytes: 19 leaves, with free text, nested objects and a list of structs. */
export function eventMaker(random: Random): (id: string, day: number) => Event {
  const token = (): string => madeUpWord(random);
  const vocabulary = ["naïve", "Straße", "大阪", 'say "hi"', "line\nbreak", ...times(5000, token)];
  const systems = ["X11; Linux", "Windows NT 10.0", "Macintosh", "iPhone"];
  const browsers = times(
    300,
    () =>
      `Mozilla/5.0 (${random.among(systems)}) ${token()}/${random.below(130)}.0.${random.below(9999)} Safari/537.36`,
  );
  const words = (count: number): string[] => times(count, () => random.among(vocabulary));
  const item = (): object => ({
    sku: `SKU-${random.below(50_000)}`,
    quantity: random.below(9) + 1,
    price: random.below(100_000) / 100,
    tags: words(random.below(3)),
  });
  return (id, day) => ({
    id,
    event_timestamp: new Date(FIRST_DAY + day * DAY_MS + random.below(DAY_MS)).toISOString(),
    MODE: random.chance(0.6) ? "train" : random.among(["eval", "test"]),
    user_id: random.below(5_000_000),
    score: 0.0005 + random.below(1_000_000) / 1000,
    is_labelled: random.chance(0.3),
    metadata: {
      app_version: [random.below(4) + 1, random.below(20), random.below(10)].join("."),
      user_agent: random.among(browsers),
      session: hexDigits(random, 16),
      geo: {
        country: random.among(["BR", "DE", "IN", "JP", "US"]),
        lat: random.below(180_000) / 1000 - 90,
        lon: random.below(360_000) / 1000 - 180,
      },
    },
    payload: {
      transaction_id: hexDigits(random, 32),
      note: random.chance(0.8) ? words(10 + random.below(50)).join(" ") : null,
      items: times(random.below(6) + 1, item),
    },
  });
}

/** Writes lines of JSON into folders such as `2025/week02/`. */
export function writeEvents(folder: string, options: EventOptions): Expected {
  const { files, bytes, days = 7, broken = 0, drifting = 0, seed = 1 } = options;
  const random = seededRandom(seed);
  const makeEvent = eventMaker(random);
  const expected: Expected = { files, bytes: 0, rows: 0, dead: 0, sumOfUserIds: 0 };

  function nextLine(day: number, mayDrift: boolean): string {
    const event = makeEvent(`evt-${seed}-${expected.rows + expected.dead}`, day);
    options.change?.(event, random);
    if (random.chance(broken)) {
      expected.dead++;
      return `${JSON.stringify(event).slice(0, 20 + random.below(200))}\n`;
    }
    if (mayDrift && random.chance(drifting)) event.metadata[`experiment_${random.below(5)}`] = random.among(["a", "b"]);
    expected.rows++;
    expected.sumOfUserIds += event.user_id;
    return `${JSON.stringify(event)}\n`;
  }

  for (let index = 0; index < files; index++) {
    const firstDay = Math.floor((index * days) / files);
    const week = join(folder, "2025", `week${String(Math.floor(firstDay / 7) + 2).padStart(2, "0")}`);
    mkdirSync(week, { recursive: true });
    const fd = openSync(join(week, `events-${seed}-${String(index).padStart(6, "0")}.ndjson`), "w");
    for (let size = 0; size < bytes;) {
      const day = Math.floor(((index + size / bytes) * days) / files);
      let text = "";
      while (text.length < Math.min(WRITE_CHARS, bytes - size))
        text += nextLine(files < days ? day : firstDay, index > 0);
      const written = writeSync(fd, text);
      size += written;
      expected.bytes += written;
    }
    closeSync(fd);
  }
  return expected;
}
