import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { metricsOf } from "../../lib/destinations/iceberg/metrics";
import { fieldKey } from "../../lib/destinations/iceberg/schema";
import { compact, expectSound } from "../operations/operating";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { dataOf, parquetFooter } from "../support/output";
import { iceberg, tableOf } from "./support";

/** Each field's id by its dotted path. */
function idsOf(type, path = "") {
  const children =
    type.fields?.map(({ name, id, type }) => [name, id, type]) ??
    ["element", "key", "value"].filter((part) => type[part]).map((part) => [part, type[`${part}-id`], type[part]]);
  return Object.assign(
    {},
    ...children.map(([name, id, below]) => ({ [path + name]: id, ...idsOf(below, `${path}${name}.`) })),
  );
}

function idsInFile(path: string) {
  const [, ...elements] = parquetFooter(path).schema;
  const ids = {};
  const visit = (prefix: string) => {
    const { name, field_id: id, num_children: children = 0, repetition_type: repetition } = elements.shift();
    if (repetition !== "REPEATED") ids[prefix + name] = id;
    for (let n = 0; n < children; n++) visit(repetition === "REPEATED" ? prefix : `${prefix}${name}.`);
  };
  while (elements.length > 0) visit("");
  return ids;
}

test("a field keeps its id at every depth while the schema grows, in files of the kernel and of DuckDB", async () => {
  const lake = await testLake(`columns: { m: { type: "map<string,struct<x:int>>" } }\n${iceberg("partition_by: [p]")}`);
  const table = tableOf(lake);
  await lake.load({ "a.json": ndjson({ p: "a", s: { b: 1 }, l: [{ q: [1] }], m: { k: { x: 1 } } }) });
  await lake.load({ "b.json": ndjson({ first: 1, p: "a", s: { a: "x", b: 2 }, l: [{ r: true }] }) });
  const [before, after] = (await table.metadata()).schemas.map((schema) => idsOf(schema));
  expect(after).toMatchObject(before);
  expect(
    Object.keys(after)
      .filter((path) => !(path in before))
      .sort(),
  ).toEqual(["first", "l.element.r", "s.a"]);
  expect(new Set(Object.values(after)).size).toBe((await table.metadata())["last-column-id"]);
  expect((await table.files()).map((file) => idsInFile(file.file_path))).toEqual([before, after]);
  await compact(lake);
  expect((await table.files()).map((file) => idsInFile(file.file_path))).toEqual([after]);
  expect(await table.operations()).toEqual(["append", "append", "replace"]);
  await expectSound(lake);
});

const le = (value: bigint, size: number) => Buffer.from(new BigInt64Array([value]).buffer).subarray(0, size);
const PARTITIONS = [
  // The type, the value as sent, as read from the file, as in the manifest, and its bound.
  ["string", "é/ %x", "é/ %x", "é/ %x", Buffer.from("é/ %x")],
  ["boolean", false, false, false, Buffer.from([0])],
  ["int", -7, -7, -7, le(-7n, 4)],
  ["bigint", "-9223372036854775808", -(2n ** 63n), -(2n ** 63n), le(-(2n ** 63n), 8)],
  ["double", 1.5, 1.5, 1.5, Buffer.from(new Float64Array([1.5]).buffer)],
  ["decimal(5,2)", "-1.28", -1.28, Buffer.from("ffff80", "hex"), Buffer.from([0x80])],
  ["decimal(20,0)", "128", 128, Buffer.from("000000000000000080", "hex"), Buffer.from([0, 0x80])],
  ["date", "1969-12-31", "1969-12-31", -1, le(-1n, 4)],
  ["timestamp", "1970-01-01T00:00:01.000002Z", "1970-01-01T00:00:01.000002Z", 1_000_002, le(1_000_002n, 8)],
] as const;

test.each([
  ["the kernel", {}, "zstd"],
  ["DuckDB", { late: { sql: "'x'" } }, "gzip"],
])(
  "partition values of every type are in the manifests and in the files that %s writes",
  async (_, more, compression) => {
    const names = PARTITIONS.map((_, index) => `é${index}`);
    const columns = { ...Object.fromEntries(names.map((name, at) => [name, { type: PARTITIONS[at][0] }])), ...more };
    const destination = { format: "iceberg", compression, partition_by: Object.keys(columns) };
    const lake = await testLake(`columns: ${JSON.stringify(columns)}\ndestination: ${JSON.stringify(destination)}`);
    const row = (form: number) => Object.fromEntries(names.map((name, at) => [name, PARTITIONS[at][form]]));
    const many = Array.from({ length: 70 }, () => ({ n: 1, ...row(1) }));
    await lake.load({ "a.json": ndjson(...many, { n: 2 }) });

    const table = tableOf(lake);
    const nulls = Object.fromEntries(names.map((name) => [name, null]));
    const rows = dataOf(await table.rows()).sort((a, b) => a.n - b.n);
    expect(rows).toMatchObject([...many.map(() => row(2)), nulls]);
    const [empty, full] = (await table.files()).sort((a, b) => a.record_count - b.record_count);
    const first = (values) => Object.values(values).slice(0, names.length);
    expect([first(empty.partition), first(full.partition)]).toEqual([Object.values(nulls), Object.values(row(3))]);
    const ids = idsOf((await table.metadata()).schemas[0]);
    const of = (map) => names.map((name) => map.find(({ key }) => key === ids[name])?.value);
    expect([of(full.lower_bounds), of(full.upper_bounds)]).toEqual([Object.values(row(4)), Object.values(row(4))]);
    expect(of(empty.null_value_counts)).toEqual(names.map(() => 1));
    expect((await lake.cli("query", 'SELECT count("é3") AS n FROM d', "--json")).json).toEqual([{ n: 70 }]);
  },
);

test("counts and bounds are true of a file's values, whoever wrote it", async () => {
  const types = 'd: { type: "decimal(30,2)" }, e: { type: "decimal(12,1)" }, b: { type: binary }';
  const lake = await testLake(`columns: { ${types} }\n${iceberg()}`);
  const [low, high] = ["a".repeat(300), "y".repeat(300)];
  await lake.load({
    "a.json": ndjson({ s: { t: high, u: { n: -5 } }, d: "-1.00", e: "-0.1" }, { s: null }, { s: { u: {} } }),
  });
  await lake.load({
    "b.json": ndjson({ s: { t: low, u: { n: 7 } }, d: "2.56", e: "3", b: "/wA=" }, { s: { t: "b" } }),
  });
  const ids = idsOf((await tableOf(lake).metadata()).schemas.at(-1));
  async function metrics(path: string) {
    const of = (map) => map.find(({ key }) => key === ids[path])?.value;
    return (await tableOf(lake).files()).map((file) =>
      [file.value_counts, file.null_value_counts, file.lower_bounds, file.upper_bounds].map(of),
    );
  }
  expect(await metrics("s.u.n")).toEqual([
    [3, 2, le(-5n, 8), le(-5n, 8)],
    [2, 1, le(7n, 8), le(7n, 8)],
  ]);
  expect((await metrics("b"))[0]).toEqual([3, 3, undefined, undefined]);
  await compact(lake);
  const hex = (text: string) => Buffer.from(text, "hex");
  expect((await Promise.all(["s.u.n", "s.t", "d", "e", "b"].map(metrics))).flat()).toEqual([
    [5, 3, le(-5n, 8), le(7n, 8)],
    [5, 2, Buffer.from(low.slice(0, 16)), Buffer.from(`${"y".repeat(15)}z`)],
    [5, 3, hex("9c"), hex("0100")],
    [5, 3, hex("ff"), hex("1e")],
    [5, 4, hex("ff00"), hex("ff00")],
  ]);
});

test("a column with NaN has no bounds, whoever wrote the file", async () => {
  const lake = await testLake(`columns: { x: { type: double } }\n${iceberg()}`);
  await lake.load({ "a.json": ndjson({ x: 1 }, { x: "NaN" }) });
  await lake.load({ "b.json": ndjson({ x: 0 }, { x: null }) });
  const uppers = async () =>
    (await tableOf(lake).files()).map((file) => file.upper_bounds.find(({ key }) => key === 1));
  expect((await uppers()).map((bound) => bound?.value.readDoubleLE())).toEqual([undefined, 0]);
  await compact(lake);
  expect(await uppers()).toEqual([undefined]);
  expect(readFileSync(join(lake.root, "curated-data-lake/d/metadata/version-hint.text"), "utf8")).toBe("3");
});

test.each(["string", "binary"] as const)("no %s lies outside the bounds that are cut from it", (kind) => {
  const text = fc.string({
    unit: fc.constantFrom("a", "é", "\ud7ff", "\uffff", "\u{10ffff}"),
    minLength: 14,
    maxLength: 19,
  });
  const bytes = fc.array(fc.constantFrom(0, 0xfe, 0xff, 0xff, 0xff), { minLength: 14, maxLength: 19 });
  const value = (kind === "string" ? text : bytes).map((one) => Buffer.from(one));
  const property = fc.property(fc.array(value, { minLength: 1, maxLength: 3 }), (values) => {
    const chunks = values.map((one) => ({ values: 1, nulls: 0, least: one, greatest: one }));
    const leaf = { path: ["v"], type: { kind }, isFixed: false, chunks };
    const [[, , , lower, upper]] = metricsOf([leaf], { [fieldKey(["v"], { kind })]: 1 });
    const isBelow = (one: Buffer) => upper === null || one.compare(Buffer.from(upper, "base64")) <= 0;
    return values.every((one) => one.compare(Buffer.from(lower, "base64")) >= 0 && isBelow(one));
  });
  fc.assert(property, { numRuns: 1000 });
});
