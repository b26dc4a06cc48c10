// The benchmark's events, saved again in the other formats.
import { appendFileSync, createReadStream, createWriteStream, readFileSync, renameSync, statSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough, type Transform } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip, gunzipSync } from "node:zlib";
import { streams, Type } from "avsc";
import { Engine } from "../lib/duckdb/engine";
import { quotePaths, quoteText } from "../lib/duckdb/sql";
import { finishedInput, finishInput } from "./inputs";
import { addManifests, tagged } from "./records/dynamodb";
import { filesBelow, type Input } from "./suite";

/** Writes the events of one file of JSON lines to another file. */
type Save = (from: string, to: string, engine: Engine) => Promise<void>;

const FLAT_COLUMNS = `* EXCLUDE (metadata, payload), unnest(metadata, recursive := true),
  payload.transaction_id, payload.note, unnest(payload.items[1])`;

function record(name: string, fields: Record<string, unknown>): object {
  return { type: "record", name, fields: Object.entries(fields).map(([name, type]) => ({ name, type })) };
}

const AVRO_SCHEMA = record("Event", {
  ...{
    id: "string",
    event_timestamp: "string",
    MODE: "string",
    user_id: "long",
    score: "double",
    is_labelled: "boolean",
  },
  metadata: record("Metadata", {
    ...{ app_version: "string", user_agent: "string", session: "string" },
    geo: record("Geo", { country: "string", lat: "double", lon: "double" }),
  }),
  payload: record("Payload", {
    transaction_id: "string",
    note: ["null", "string"],
    items: {
      type: "array",
      items: record("Item", {
        sku: "string",
        quantity: "long",
        price: "double",
        tags: { type: "array", items: "string" },
      }),
    },
  }),
});

function byRecord(change: (event: unknown) => unknown, encoder: () => Transform): Save {
  async function* records(path: string): AsyncGenerator<unknown> {
    for await (const line of createInterface({ input: createReadStream(path) })) yield change(JSON.parse(line));
  }
  return (from, to) => pipeline(records(from), encoder(), createWriteStream(to));
}

function byDuckDb(columns: string, options: string): Save {
  return (from, to, engine) =>
    engine.run(`COPY (SELECT ${columns} FROM read_ndjson(${quotePaths([from])})) TO ${quoteText(to)} (${options})`);
}

const FORMATS = {
  csv: byDuckDb(FLAT_COLUMNS, "FORMAT csv"),
  parquet: byDuckDb("*", "FORMAT parquet"),
  json: (from, to) => writeFile(to, `[${readFileSync(from, "utf8").trimEnd().replaceAll("\n", ",\n")}]\n`),
  "json.zst": byDuckDb("*", "FORMAT json, COMPRESSION zstd"),
  "json.gz": (from, to) => pipeline(createReadStream(from), createGzip(), createWriteStream(to)),
  "dynamodb.gz": byRecord(
    (event) => `${JSON.stringify({ Item: tagged(event).M })}\n`,
    () => createGzip({ level: 1 }),
  ),
  avro: byRecord(
    (event) => event,
    () => new streams.BlockEncoder(Type.forSchema(AVRO_SCHEMA as never)) as Transform,
  ),
} satisfies Record<string, Save>;

export type Format = keyof typeof FORMATS;

/** All the rows of an input in one file. It has one header, or is one member of gzip. */
export async function inOneFile(format: "csv" | "json.gz", input: Input): Promise<Input> {
  const folder = `${input.folder}-whole`;
  async function* contents(): AsyncGenerator<Buffer> {
    for (const [index, path] of filesBelow(input.folder).entries()) {
      const bytes = await readFile(path);
      yield format === "csv" ? bytes.subarray(index > 0 ? bytes.indexOf("\n") + 1 : 0) : gunzipSync(bytes);
    }
  }
  const finished = finishedInput(folder);
  if (finished) return finished;
  const path = join(folder, `events.${format}`);
  await pipeline(contents(), format === "csv" ? new PassThrough() : createGzip(), createWriteStream(path));
  return finishInput(folder, { ...input.expected, files: 1, bytes: statSync(path).size });
}

/** Makes a file hold its records several times over, which is far quicker than writing as many new ones. */
async function repeatRecords(format: Format, path: string, times: number, engine: Engine): Promise<void> {
  if (format === "parquet") {
    const copies = quotePaths(Array.from({ length: times }, () => path));
    await engine.run(`COPY (FROM read_parquet(${copies})) TO ${quoteText(`${path}.all`)} (FORMAT parquet)`);
    return renameSync(`${path}.all`, path);
  }
  const bytes = readFileSync(path);
  // Avro's header ends with the marker that also ends each block. Compressed files can simply be joined.
  const headerEnd =
    format === "csv" ? bytes.indexOf("\n") + 1 : format === "avro" ? bytes.indexOf(bytes.subarray(-16)) + 16 : 0;
  for (let count = 1; count < times; count++) appendFileSync(path, bytes.subarray(headerEnd));
}

async function countLines(path: string): Promise<number> {
  let lines = 0;
  for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
    for (let at = 0; (at = chunk.indexOf(0x0a, at) + 1) > 0;) lines++;
  }
  return lines;
}

/** Each file holds its events `times` times. */
export async function savedAs(format: Format, events: Input, times = 1): Promise<Input> {
  const folder = `${events.folder}-${format}-${times}`;
  const finished = finishedInput(folder);
  if (finished) return finished;
  const counts = new Map<string, number>();
  const engine = await Engine.open({ scratch: events.folder + "-scratch", memoryMb: 2048 });
  try {
    for (const path of filesBelow(events.folder)) {
      const name = `${basename(path, ".ndjson")}.${format}`;
      await FORMATS[format](path, join(folder, name), engine);
      if (times > 1) await repeatRecords(format, join(folder, name), times, engine);
      if (format === "dynamodb.gz") counts.set(name, (await countLines(path)) * times);
    }
  } finally {
    engine.close();
  }
  const bytes = filesBelow(folder).reduce((sum, path) => sum + statSync(path).size, 0);
  if (format === "dynamodb.gz") addManifests(folder, counts);
  const { rows, sumOfUserIds } = events.expected;
  return finishInput(folder, { ...events.expected, bytes, rows: rows * times, sumOfUserIds: sumOfUserIds * times });
}
