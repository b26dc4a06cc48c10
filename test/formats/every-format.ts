// One story for every format, told by the local tests and by those on S3.
import { gzipSync } from "node:zlib";
import { type Files, ndjson, writeFiles } from "../support/files";
import { avroFile, recordOf } from "./avro-file";
import { exportOf } from "./dynamodb-export";
import { parquetFile } from "./parquet-file";

const RECORDS = [
  { n: 1, word: "é" },
  { n: 30, word: "b" },
];
const parquet = () => parquetFile("FROM (VALUES (1, 'é'), (30, 'b')) AS t (n, word)");

/** The source's settings, and files that hold `RECORDS`. */
export const FORMATS: [name: string, source: string, files: () => Files | Promise<Files>][] = [
  ["CSV in UTF-16", "", () => ({ "a.csv": Buffer.from("\ufeffn;word\r\n1;é\r\n30;b\r\n", "utf16le") })],
  ["a gzipped wrapper", "records_at: list", () => ({ "a.json.gz": gzipSync(ndjson({ list: RECORDS })) })],
  ["Avro", "", () => ({ "a.avro": avroFile(recordOf({ n: "long", word: "string" }), RECORDS, "zstandard") })],
  ["Parquet", "", async () => ({ "a.parquet": await parquet() })],
  ["gzipped Parquet", "", async () => ({ "a.parquet.gz": gzipSync(await parquet()) })],
  [
    "a DynamoDB export",
    "format: dynamodb-export",
    () => exportOf(RECORDS.map(({ n, word }) => ({ Item: { n: { N: String(n) }, word: { S: word } } }))),
  ],
];

/** Loads what is in raw/ under a rule that one record breaks, then lifts the rule and replays. */
export async function expectLoadAndReplay(folder: string, source: string, cli) {
  const configure = (rule: string) =>
    writeFiles(folder, {
      "config/datasets/d.yaml": `source: { path: raw/, ${source} }\ncolumns: { n: { type: int, ${rule} } }`,
    });
  configure("max: 9");
  expect(await cli("run")).toMatchObject({ status: 0, json: { files: 1, rows: 1, dead: 1, findings: { n: 1 } } });
  configure("");
  expect(await cli("replay", "d")).toMatchObject({
    status: 0,
    json: { rows: 2, dead: 0, withdrawn: { rows: 1, dead: 1 } },
  });
  expect((await cli("query", "SELECT n, word FROM d ORDER BY n")).json).toEqual(RECORDS);
  expect((await cli("verify")).json).toMatchObject({ ok: true });
}
