// What each setting adds to the reference workload's time.
import { Engine } from "../../lib/duckdb/engine";
import { quotePaths } from "../../lib/duckdb/sql";
import { BASELINE_DATASET, eventInput, lakeledger, REFERENCE } from "../contenders";
import { savedAs } from "../formats";
import { discard } from "../inputs";
import { type Bench, type Contender, filesBelow, type Input, race } from "../suite";

const ITEM = "struct<sku:string,quantity:bigint,price:decimal(8,2),tags:array<string>>";
const FILTER = "score < 900";

function withColumn(column: string): string {
  return BASELINE_DATASET.replace("columns:\n", `columns:\n  ${column}\n`);
}

/** The same files, with what is to be expected of the events that meet a condition. */
async function filtered(bench: Bench, input: Input, condition: string): Promise<Input> {
  const engine = await Engine.open({ scratch: bench.folder, memoryMb: 4096 });
  const [kept] = await engine
    .rows<{ rows: string; sum: string }>(
      `SELECT count(*) AS rows, sum(user_id) AS sum FROM read_ndjson(${quotePaths(filesBelow(input.folder))}) WHERE ${condition}`,
    )
    .finally(() => engine.close());
  return { ...input, expected: { ...input.expected, rows: Number(kept!.rows), sumOfUserIds: Number(kept!.sum) } };
}

async function againstNone(bench: Bench, title: string, limit: number, contenders: Contender[]): Promise<void> {
  const plain = lakeledger("lakeledger run", eventInput(bench, REFERENCE));
  const [none, ...figures] = await race(bench, title, [plain, ...contenders]);
  figures.forEach(({ seconds }, at) => bench.atMost(`${contenders[at]!.name} / none`, seconds / none.seconds, limit));
  bench.atMost(`peak GB, ${title}`, Math.max(...figures.map(({ peakGb }) => peakGb)), 0.75);
}

export async function settings(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  const arrays = await savedAs("json", input);
  const pattern = BASELINE_DATASET.replace("timestamp }", `timestamp, pattern: "yyyy-MM-dd'T'HH:mm:ss.SSSX" }`);
  await againstNone(bench, "One setting", 1.2, [
    lakeledger(
      "a decimal",
      input,
      withColumn(`payload: struct<transaction_id:string,note:string,items:array<${ITEM}>>`),
    ),
    lakeledger("a pattern", input, pattern),
    lakeledger("a json column", input, withColumn("metadata: json")),
    lakeledger("a number declared string", input, withColumn("user_id: string")),
    lakeledger("other_fields: strings", input, `${BASELINE_DATASET}other_fields: strings`),
    lakeledger("records in an array", arrays),
  ]);
  discard(bench, arrays);
}

export async function sql(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  await againstNone(bench, "SQL", 1.4, [
    lakeledger("a where", await filtered(bench, input, FILTER), `${BASELINE_DATASET}where: ${FILTER}`),
    lakeledger(
      "a SQL column that hashes a field",
      input,
      withColumn("session_hash: { sql: sha256(metadata.session) }"),
    ),
  ]);
}
