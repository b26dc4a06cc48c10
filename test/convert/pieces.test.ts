import { gzipSync } from "node:zlib";
import { ScanPool } from "../../lib/convert/scan/pool";
import { parquetFile } from "../formats/parquet-file";
import { converted } from "../support/convert";
import { type Files, ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { withScans } from "../support/scans";

const IN_PIECES = "batch: { mb: 0.05 }";
const lines = (change = (n: number): unknown => ({ n })) => Array.from({ length: 6000 }, (_, n) => change(n));
const every = (step: number, odd: string) => ndjson(...lines((n) => (n % step === step - 1 ? odd : { n, p: n % 3 })));

async function outcome(content: Files | string, yaml: string) {
  const config = `destination: { partition_by: [p] }\n${yaml}`;
  const { summary, rows, dead, requests } = await withScans(() => converted(content, config));
  const files = requests.flatMap((request) => request.files);
  const varying = /"(_processing_timestamp|_source_file|source_file|url|file)":"[^"]*"/g;
  return {
    found: JSON.stringify({ summary, rows, dead }).replace(varying, ""),
    pieces: files.filter(({ piece }) => piece).length,
    wholes: files.filter(({ piece }) => !piece).length,
  };
}

/** With `holds`, no scan of the whole file may have been needed. */
async function expectSameInPieces(content: Files | string, holds: boolean, yaml = "") {
  const [whole, cut] = [await outcome(content, yaml), await outcome(content, `${yaml}\n${IN_PIECES}`)];
  expect(cut.found).toBe(whole.found);
  expect([whole.pieces, cut.pieces > (holds ? 2 : 0), cut.wholes === 0]).toEqual([0, true, holds]);
}

test.each([
  ["plain lines", ndjson(...lines()).trimEnd(), true],
  ["CRLF and empty lines", every(70, "").replaceAll("\n", "\r\n"), true],
  ["broken lines", every(50, '{"n":[1,'), true],
  ["values that don't fit", every(900, '{"n":"x","p":1}'), true],
  ["a field that comes late", ndjson(...lines((n) => (n > 5000 ? { n, late: [{ a: 0.5 }] } : { n }))), true],
  ["nothing but bad records after the first", ndjson({ n: 1 }, ...lines(() => '{"n":oops}')), true],
  ["two objects on a line", every(1000, '{"n":1}{"n":2}'), false],
  ["pretty-printed objects", every(1000, '{\n  "n": 1,\n  "p": 1\n}'), false],
  ["a lone CR", every(1000, '{"n":1}\r'.repeat(2)), false],
])("a file scanned in pieces gives what it does whole: %s", async (_, content, holds) => {
  await expectSameInPieces(content, holds);
  // The padding keeps the compressed file large enough to be cut.
  await expectSameInPieces({ "a.json.gz": gzipSync(content, { level: 0 }) }, holds);
});

/** Over the 256 KB from which the dialect is told. `odd` rows come only after those. */
function table(odd?: string, delimiter = ",") {
  const row = (n: number) => [n, n % 3, `text ${n}`.padEnd(40, ".")].join(delimiter);
  const rows = Array.from({ length: 9000 }, (_, n) => (odd !== undefined && n > 6000 && n % 500 === 0 ? odd : row(n)));
  return `${["n", "p", "s"].join(delimiter)}\n${rows.join("\n")}\n`;
}

test.each([
  ["plain rows", table().trimEnd(), true],
  ["a byte-order mark, a title and CRLF", `\ufeffSales\n\n${table("")}`.replaceAll("\n", "\r\n"), true],
  ["cells that span lines", table(`1,1,"é""${"\n2,2,x".repeat(2000)}"`), true],
  ["short rows", table("1,1"), true],
  ["long rows", table("1,1,x,y"), true],
  ["repeated headers", table("n,p,s"), true],
  ["text in a column of numbers", table("many,1,x"), true],
  ["rows of empty cells", table(",,"), false],
  ["a quote that is never closed", table('1,1,"x'), false],
  ["a quote inside a cell", table('1,1,5" disk'), false],
  ["tabs, and cells that span lines", table(`1\t1\t"x${"\n2\t2\ty".repeat(2000)}"`, "\t"), false],
  ["a code page that shows late", Buffer.from(table("1,1,café"), "latin1"), false],
  ["a code page that shows in the last row", Buffer.from(`${table()}1,1,café`, "latin1"), false],
])("a CSV file scanned in pieces gives what it does whole: %s", async (_, content, holds) => {
  await expectSameInPieces({ "a.csv": content }, holds);
  await expectSameInPieces({ "a.csv.gz": gzipSync(content) }, holds);
});

test("pieces get the values of their folders", async () => {
  await expectSameInPieces({ "day=7/a.csv": table() }, true, "source: { hive_folders: true }");
});

test("a Parquet file is scanned by row groups", async () => {
  const select = "SELECT i AS n, i % 3 AS p, md5(i::text) AS s FROM range(12000) t(i)";
  const file = await parquetFile(select, ", ROW_GROUP_SIZE 2048");
  await expectSameInPieces({ "a.parquet": file }, true, "columns: { n: { max: 11000 } }");
});

test("a gzip file that is cut short gives no rows, though its first pieces were sound", async () => {
  await expectSameInPieces({ "a.csv.gz": gzipSync(table(), { level: 0 }).subarray(0, -5000) }, false);
});

test("the limit on partitions holds for the whole file", async () => {
  const yaml = `${IN_PIECES}\nlimits: { partitions_per_file: 5 }\ndestination: { partition_by: [p] }`;
  const { summary } = await converted(ndjson(...lines((n) => ({ n, p: Math.floor(n / 1000) }))), yaml);
  expect(summary).toMatchObject({
    rows: 0,
    quarantined: 1,
    problems: [{ message: expect.stringContaining("more than 5") }],
  });
});

test("the ledger knows a file that was scanned in pieces by its whole content", async () => {
  const lake = await testLake(IN_PIECES);
  const content = ndjson(...lines());
  await lake.load({ "a.json": content });
  await lake.load({ "a.json": content + ndjson({ n: -1 }) });
  expect((await lake.rows()).map(({ n }) => n)).toEqual([...Array(6000).keys(), -1]);
});

test.each(["a.json", "a.json.gz"])("%s is cut into few pieces if it feeds many partitions", async (name) => {
  const content = ndjson(...Array.from({ length: 6000 }, (_, n) => ({ p: n % 150, padding: "x".repeat(25_000) })));
  const files = { [name]: name.endsWith(".gz") ? gzipSync(content, { level: 0 }) : content };
  const yaml = "drop: [padding]\ndestination: { partition_by: [p] }";
  const { summary, requests } = await withScans(() => converted(files, yaml));
  expect(summary.rows).toBe(6000);
  // Before the first result, a compressed file gets a small piece for each thread and one more.
  expect(requests.length).toBeLessThanOrEqual(Math.max(2, new ScanPool().size) + (name.endsWith(".gz") ? 2 : 0));
});
