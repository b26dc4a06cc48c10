import { parseDataset } from "../../lib/config/dataset";
import { readTables, tablesAfter, tablesUpTo } from "../../lib/config/table";
import { tempFolder, writeFiles } from "../support/files";

function read(tables: Record<string, string>, environment?: string) {
  const folder = tempFolder();
  for (const [name, yaml] of Object.entries(tables)) writeFiles(folder, { [`tables/${name}.yaml`]: yaml });
  return readTables(folder, [parseDataset("", "events"), parseDataset("", "users")], environment);
}

const names = (tables) => tables.map(({ name }) => name);

test("tables come after their inputs, and can be chosen by what they read or are read by", () => {
  const tables = read({ a: "inputs: [c]", b: "inputs: [users]", c: "inputs: events" });
  expect(names(tables)).toEqual(["c", "a", "b"]);
  expect(names(tablesAfter(tables, ["events"]))).toEqual(["c", "a"]);
  expect(names(tablesUpTo(tables, ["a"]))).toEqual(["c", "a"]);
  expect(() => tablesUpTo(tables, ["x"])).toThrow("There is no table named x");
});

test("an environment's overrides apply, and Hudi implies Spark", () => {
  const yaml = "inputs: [events]\nmode: upsert\nkey: Order ID\nenvironments: { prod: { format: hudi } }";
  expect(read({ t: yaml })).toMatchObject([{ engine: "duckdb", format: "parquet", key: ["order_id"] }]);
  expect(read({ t: yaml }, "prod")).toMatchObject([{ engine: "spark", format: "hudi" }]);
});

test.each([
  [{ t: "inputs: [evnts]" }, /t.yaml:1: inputs.0: .*Did you mean events/],
  [{ a: "inputs: [b]", b: "\ninputs: [a]" }, /a.yaml:1: inputs: .*cycle: a -> b -> a/],
  [{ t: "inputs: [t]" }, /cycle: t -> t/],
  [{ t: "inputs: [events, users]" }, /several inputs need sql/],
  [{ t: "inputs: [events]\nmode: upsert" }, /t.yaml:2: mode: upsert needs key/],
  [{ t: "inputs: [events]\nkey: [id]" }, /t.yaml:2: key: applies only with mode: upsert/],
  [{ t: "inputs: [events]\nformat: hudi" }, /hudi applies only with mode: upsert/],
  [{ t: "inputs: [events]\nchecks:\n  - uniqe: [id]" }, /t.yaml:3: .*Did you mean unique/],
  [{ t: "inputs: [events]\nchecks:\n  - { unique: id, min_rows: 1 }" }, /exactly one of/],
  [{ t: "inputs: [events]\nenvironments:\n  prod:\n    mode: upsrt" }, /t.yaml:4: .*Did you mean upsert/],
  [{ a: "inputs: [events]", t: "inputs: [a]\nmode: snapshot" }, /only datasets have deliveries/],
  [{ events: "inputs: [users]" }, /the name events is that of a dataset/],
])("%j is refused", (tables, message) => {
  expect(() => read(tables)).toThrow(message);
});
