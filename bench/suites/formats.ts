import { BASELINE_DATASET, duckdb, eventInput, lakeledger, REFERENCE } from "../contenders";
import { type Format, inOneFile, savedAs } from "../formats";
import { discard } from "../inputs";
import { savedAsLines } from "../line-formats";
import { type Bench, type Contender, type Input, MEMORY_LIMIT_GB, race } from "../suite";

/** Ten column rules, which every event meets, and a SQL column. */
const WITH_RULES = BASELINE_DATASET.replace(
  "columns:\n",
  `columns:
  id: { required: true, matches: "^evt-", max_length: 40 }
  mode: { one_of: [train, eval, test] }
  user_id: { type: bigint, min: 0, lt: 5000000, multiple_of: 1 }
  score: { type: double, gt: 0, max: 1001 }
  country: { from: metadata.geo.country, min_length: 2 }
  percent: { sql: score / 10 }
`,
);

/** How many bytes of JSON lines give one byte in the format, before any compression of the whole file. */
const JSON_PER_BYTE: Partial<Record<Format, number>> = {
  csv: 2,
  avro: 1.8,
  parquet: 2.7,
  "json.gz": 1,
  "json.zst": 1,
  "dynamodb.gz": 0.8,
};

function load(format: Format, input: Input): Contender {
  return lakeledger(
    `lakeledger run, ${format}`,
    input,
    BASELINE_DATASET,
    format === "dynamodb.gz" ? "format: dynamodb-export" : "",
  );
}

export async function rules(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  const [plain, checked, judged] = await race(bench, "Rules", [
    lakeledger("lakeledger run", input),
    lakeledger("with ten rules and a SQL column", input, WITH_RULES),
    lakeledger("the same, with SQL that could fail", input, WITH_RULES.replace("score / 10", "user_id * 10")),
  ]);
  bench.atMost("ten rules and a SQL column / none", checked.seconds / plain.seconds, 1.5);
  bench.atMost("the same, with SQL that could fail / none", judged.seconds / plain.seconds, 1.5);
}

export async function csv(bench: Bench): Promise<void> {
  const input = await savedAs("csv", eventInput(bench, REFERENCE));
  // DuckDB is told the dialect, because its guesses differ from one small file to the next.
  const dialect = `header = true, delim = ',', quote = '"', escape = '"'`;
  const baseline = duckdb("DuckDB", input, (files) => `read_csv(${files}, filename = true, ${dialect})`);
  const [theirs, ours] = await race(bench, "CSV", [baseline, load("csv", input)]);
  discard(bench, input);
  bench.atMost("CSV / DuckDB", ours.seconds / theirs.seconds, 1);
}

export async function lines(bench: Bench): Promise<void> {
  const input = await savedAs("csv", eventInput(bench, REFERENCE));
  const inputs = await savedAsLines(input);
  const contenders = inputs.map((one) => lakeledger(`lakeledger run, ${one.name}`, one, BASELINE_DATASET, one.source));
  const [asCsv, ...others] = await race(bench, "Line formats", [load("csv", input), ...contenders]);
  discard(bench, input, ...inputs);
  others.forEach(({ seconds }, index) => bench.atMost(`${inputs[index]!.name} / CSV`, seconds / asCsv.seconds, 1.5));
}

export async function gzip(bench: Bench): Promise<void> {
  const input = await savedAs("json.gz", eventInput(bench, REFERENCE));
  const [theirs, ours] = await race(bench, "Gzipped JSON", [duckdb("DuckDB baseline", input), load("json.gz", input)]);
  discard(bench, input);
  bench.atMost("gzipped JSON / baseline", ours.seconds / theirs.seconds, 0.9);
}

export async function formats(bench: Bench): Promise<void> {
  const events = eventInput(bench, REFERENCE);
  const [avro, parquet] = [await savedAs("avro", events), await savedAs("parquet", events)];
  const zstd = await savedAs("json.zst", events);
  const [asJson, asAvro] = await race(bench, "Other formats", [
    lakeledger("lakeledger run, JSON", events),
    load("avro", avro),
    load("json.zst", zstd),
  ]);
  const copy = duckdb("DuckDB's copy", parquet, (files) => `read_parquet(${files}, filename = true)`);
  const [theirs, ours] = await race(bench, "Parquet", [copy, load("parquet", parquet)]);
  discard(bench, avro, parquet, zstd);
  bench.atMost("Avro / JSON", asAvro.seconds / asJson.seconds, 1.3);
  bench.atMost("Parquet / DuckDB's copy", ours.seconds / theirs.seconds, 1.3);
}

export async function oneFile(bench: Bench): Promise<void> {
  for (const format of ["json.gz", "csv"] as const) {
    const many = await savedAs(format, eventInput(bench, REFERENCE));
    const one = await inOneFile(format, many);
    const [apart, together] = await race(bench, `One large file, ${format}`, [
      lakeledger("200 files", many),
      lakeledger("one file", one),
    ]);
    discard(bench, many, one);
    bench.atMost(`one file / 200 files, ${format}`, together.seconds / apart.seconds, 1.4);
    bench.atMost(`peak GB, one file, ${format}`, together.peakGb, 1);
  }
}

export async function formatMemory(bench: Bench): Promise<void> {
  for (const [format, factor] of Object.entries(JSON_PER_BYTE) as [Format, number][]) {
    const input = await savedAs(format, eventInput(bench, { files: 1, bytes: 1e8 }), Math.ceil(30 * factor));
    const [ours] = await race(bench, "One 3 GB file", [load(format, input)], 1);
    discard(bench, input);
    bench.atMost(`peak GB, one 3 GB file, ${format}`, ours.peakGb, MEMORY_LIMIT_GB);
  }
}
