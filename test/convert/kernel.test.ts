import { readFileSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "../../bench/events";
import { tagged } from "../../bench/records/dynamodb";
import * as Code from "../../lib/convert/kernel/codes";
import { isKernelFault, Kernel } from "../../lib/convert/kernel/kernel";
import { Rows } from "../../lib/convert/scan/rows";
import { OutageError } from "../../lib/errors";
import * as Kind from "../../lib/schema/kinds";
import { exportOf } from "../formats/dynamodb-export";
import { startCli } from "../support/cli";
import { converted } from "../support/convert";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { withScans } from "../support/scans";
import { scanned } from "./fuzz/differential";
import { smallFraction } from "./fuzz/values";

const times = <T>(count: number, make: (n: number) => T) => Array.from({ length: count }, (_, n) => make(n));

function shapeOfType({ call }: Kernel, type: number, width: number) {
  const shape = call.addShape(call.rootShape(), 1, 0, false);
  call.setType(shape, type, width);
  return shape;
}

function readerOf({ call }: Kernel, shape: number, kind: number) {
  const reader = call.addReader(0, false);
  call.setReader(reader, shape, 0, 10);
  call.setKinds(reader, Kind.maskOf(kind), 0, 0);
  return reader;
}

test.each<[string, (kernel: Kernel) => unknown]>([
  ["its delimiter is a zero byte", (kernel) => kernel.call.setDialect(0, 0x22, ...kernel.put(""))],
  ["nested deeper than its levels", ({ call }) => call.addShape(call.rootShape(), 600, 256, false)],
  ["nested deeper than its levels", ({ call }) => call.addShape(call.rootShape(), 1024, 0, false)],
  ["a column of another type", (kernel) => readerOf(kernel, shapeOfType(kernel, Code.TEXT, 0), Kind.INTEGER)],
  ["a column of another type", (kernel) => readerOf(kernel, shapeOfType(kernel, Code.WHOLE, 8), Kind.STRING)],
  [
    "no room for a quoted cell",
    (kernel) => {
      const { call } = kernel;
      const top = readerOf(kernel, call.rootShape(), Kind.OBJECT);
      call.setDialect(0x2c, 0x22, ...kernel.put(""));
      call.addCell(call.addKey(top, ...kernel.put('"a"'), 0, 0), 0);
      call.beginRun(1, 1, 1, false);
      // The room is reckoned from the input's end, and this row is not in the input.
      call.takeCsv(top, kernel.put('"a""b"\n')[0], 0);
    },
  ],
])("the kernel refuses a setup that it would not be safe under: %s", (mistake, setUp) => {
  const kernel = new Kernel({ sourceEnters() {}, takePage() {}, takeBounds() {}, takeNans() {} });
  let fault;
  try {
    setUp(kernel);
  } catch (error) {
    fault = error;
  }
  expect([isKernelFault(fault), fault?.message]).toEqual([true, expect.stringContaining(mistake)]);
});

test("the deepest lists that a config can allow fit the kernel's levels", async () => {
  const record = `{"a":${"[".repeat(255)}1${"]".repeat(255)}}\n`;
  const { found } = await scanned(
    { name: "a.json", bytes: record.repeat(3), yaml: "limits: { depth: 256 }" },
    999,
    true,
  );
  expect(found.outcome.counts).toMatchObject({ rows: 3 });
});

test("a trap stops the run as our fault, and is not blamed on the file", async () => {
  const trap = jest.spyOn(Rows.prototype, "add").mockImplementation(function (this: Rows) {
    this.kernel.call.rowsIn(2 ** 31 - 1);
  });
  const scan = scanned({ name: "a.json", bytes: ndjson({ n: 1 }) }, 999, true);
  const calls = trap.mock.calls;
  await expect(scan).rejects.toThrow(OutageError);
  await expect(scan).rejects.toThrow(/kernel stopped \(memory access.*a\.json.*not in your data/);
  expect(calls).toHaveLength(1);
});

test("the payments example is read by the kernel", async () => {
  const yaml = readFileSync(join(__dirname, "../../examples/payments/payments.yaml"), "utf8");
  const payment = (n: number) => ({
    paymentId: `pay-${n}`,
    amount: (n + 1) / 100,
    currency: ["EUR", "USD"][n % 2],
    status: ["pending", "settled"][n % 2],
    createdAt: new Date(n * 1e6).toISOString(),
    card: { brand: "visa", last4: String(n % 9999).padStart(4, "0") },
    tags: new Set(["web"]),
  });
  const files = exportOf(times(5000, (n) => ({ Item: tagged(payment(n)).M })));
  const { summary, effort } = await withScans(() => converted(files, yaml));
  expect(summary.rows).toBe(5000);
  expect(Object.values(effort.walked).reduce((sum, count) => sum + count)).toBeLessThan(10);
  expect(effort.values).toBeLessThan(10);
});

test("LAKELEDGER_PROFILE says how many records left the kernel, and why", async () => {
  const folder = tempFolder();
  writeFiles(folder, { "a.json": ndjson(...times(100, (n) => ({ n })), "{oops", { late: 1 }) });
  const { stderr } = await startCli(folder, ["convert", "a.json", "--out", "out"], { LAKELEDGER_PROFILE: "1" }).done;
  expect(JSON.parse(stderr.trimEnd().split("\n").at(-1)!)).toEqual({
    scanned: { records: 102, walked: { "a new field": 2, "an error": 1 }, values: 0 },
  });
});

test("each row has its own file's lineage, also where a row group has more files than a dictionary takes", async () => {
  const folder = "f".repeat(200);
  const name = (n: number) => `${times(8, () => folder).join("/")}/${n}.json`;
  const files = Object.fromEntries(times(700, (n) => [name(n), ndjson(...times(1 + (n % 3), () => ({ n })))]));
  const { rows } = await converted(files);
  expect(rows.filter((row) => !row._source_file.endsWith(`/${row.n}.json`))).toEqual([]);
  expect(new Set(rows.map((row) => `${row.n} ${row._source_file_id}`)).size).toBe(700);
});

test("a one-line list of rows is a list in a later file too", async () => {
  const files = { "a.json": '[["a","1"],["b","2"]]\n', "b.json": '[["c","3"],["d","4"]]\n' };
  const { data } = await converted(files, "source: { column_names: [x, y] }\ncolumns: { x: string, y: string }");
  expect(data.map(({ x }) => x)).toEqual(["a", "b", "c", "d"]);
});

test("a rule holds after a file of another format has widened its column", async () => {
  const files = {
    "a.json": ndjson({ n: 5 }, { n: 10 }),
    "b.csv": "n,s\n15.0,x\n",
    "c.json": ndjson({ n: 20 }, { n: 7 }),
  };
  const { dead } = await converted(files, "columns: { n: { multiple_of: 5 } }");
  expect(dead.map(({ raw }) => raw)).toEqual(['{"n":7}']);
});

test("each fraction in a list becomes its nearest double", async () => {
  const random = seededRandom(3);
  const lists = times(300, () => times(random.below(700), () => smallFraction(random)));
  const content = lists.map((list) => `{"v":[${list.join(",")}]}\n`).join("");
  const { data, effort } = await withScans(() => converted(content, "columns: { v: array<double> }"));
  expect(data.map(({ v }) => v)).toEqual(lists.map((list) => list.map(Number)));
  expect(effort.walked["a new field"]).toBeLessThan(5);
});
