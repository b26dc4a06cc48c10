import { ScanPool } from "../../lib/convert/scan/pool";
import { converted } from "../support/convert";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";

const IN_PIECES = "batch: { mb: 0.05 }";
const lines = (change = (n: number): unknown => ({ n })) => Array.from({ length: 6000 }, (_, n) => change(n));
const every = (step: number, odd: string) => ndjson(...lines((n) => (n % step === step - 1 ? odd : { n, p: n % 3 })));

async function outcome(content: string, yaml: string) {
  const scan = jest.spyOn(ScanPool.prototype, "scan");
  const { summary, rows, dead } = await converted(content, `destination: { partition_by: [p] }\n${yaml}`);
  const files = scan.mock.calls.flatMap(([request]) => request.files);
  scan.mockRestore();
  const varying = /"(_processing_timestamp|_source_file|source_file|url|file)":"[^"]*"/g;
  return {
    found: JSON.stringify({ summary, rows, dead }).replace(varying, ""),
    pieces: files.filter(({ piece }) => piece).length,
    wholes: files.filter(({ piece }) => !piece).length,
  };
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
  const [whole, cut] = [await outcome(content, ""), await outcome(content, IN_PIECES)];
  expect(cut.found).toBe(whole.found);
  expect([whole.pieces, cut.pieces > 5, cut.wholes === 0]).toEqual([0, true, holds]);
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
