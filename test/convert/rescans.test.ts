// A batch's later scans rest on its earlier ones: on guessed types, and on the verdicts of a filter.
import { converted } from "../support/convert";
import { ndjson } from "../support/files";
import { withScans } from "../support/scans";

/** More than there are threads, and each large enough to be a part. */
const [FILES, RECORDS] = [12, 300];
const PADDING = "x".repeat(3600);

function filesOf(value: (file: number, record: number) => unknown) {
  const records = (file: number) =>
    Array.from({ length: RECORDS }, (_, n) => ({ n: file * RECORDS + n, v: value(file, n), padding: PADDING }));
  return Array.from({ length: FILES }, (_, file) => ndjson(...records(file)));
}

function named(contents: string[]) {
  return Object.fromEntries(contents.map((content, index) => [`${100 + index}.json`, content]));
}

const isEarly = (file: number) => file < 8;
const textOrObject = (n: number) => (n % 100 < 55 ? "text" : { a: n });

test.each<[string, (file: number, record: number) => unknown]>([
  ["the guess holds", (_, n) => (n % 3 === 0 ? n : "text")],
  ["other scalars win", (file, n) => (isEarly(file) && n % 100 < 55 ? "text" : n)],
  ["objects win, which the guess kept the scans out of", (file, n) => (isEarly(file) ? textOrObject(n) : { b: [n] })],
  ["lists win", (file, n) => (isEarly(file) && n % 100 < 55 ? n : [n])],
])("files that are scanned with a guessed type give what one file does: %s", async (name, value) => {
  const contents = filesOf(value);
  const apart = await withScans(() => converted(named(contents), "drop: [padding]"));
  const together = await converted(contents.join(""), "drop: [padding]");
  expect(apart.requests.some(({ guesses }) => guesses?.size)).toBe(true);
  const isGivenUp = apart.requests.some(({ guesses, isSettled }) => !guesses && !isSettled);
  expect(isGivenUp).toBe(/^(objects|lists) win/.test(name));
  const values = ({ rows }) => rows.map(({ n, v, _rescued }) => [n, v, _rescued]);
  expect(values(apart)).toEqual(values(together));
});

test.each<[string, (file: number) => object]>([
  ["in one order", () => ({ e: "trade", E: 1 })],
  ["in another order after the first file", (file) => (file === 0 ? { e: "trade", E: 1 } : { E: 1, e: "trade" })],
  ["only in a late file", (file) => (file === 9 ? { e: "trade", E: 1 } : { e: "trade" })],
])("two spellings that meet %s give what one file does", async (name, value) => {
  // The first file is the largest, so that its scan isn't the first to end.
  const contents = filesOf(value).map((content, file) => content.repeat(file === 0 ? 8 : 1));
  const apart = await withScans(() => converted(named(contents), "drop: [padding]"));
  const together = await converted(contents.join(""), "drop: [padding]");
  expect(apart.data).toEqual(together.data);
  const scansOfLastFile = apart.requests.filter(({ files }) => files.at(-1)!.position === FILES - 1);
  if (name === "in one order") expect(scansOfLastFile).toHaveLength(1);
});

test("a filter's first scan is only for SQL, and the second leaves out just what it filtered", async () => {
  const contents = filesOf((file, n) => (n === 7 ? "many" : (file + n) % 5));
  const yaml = "columns: { v: { type: int, required: true } }\nwhere: v < 3";
  const { data, summary, requests } = await withScans(() => converted(named(contents), yaml));
  const all = contents.flatMap((content) => content.trimEnd().split("\n")).map((line) => JSON.parse(line));
  expect(data).toEqual(all.filter(({ v }) => v < 3));
  expect(summary).toMatchObject({ dead: FILES, filtered: all.filter(({ v }) => v >= 3).length });
  const scansOf = (id: number) => requests.filter(({ files }) => files.some((file) => file.id === id));
  expect(scansOf(requests[0].files[0].id).map(({ isOnlyForSql }) => isOnlyForSql)).toEqual([true, false]);
});

test("a filter's first scan has the partition columns, where SQL checks their length", async () => {
  const yaml = "columns: { q: { sql: n % 2 } }\nwhere: n > 0\ndestination: { partition_by: [q, p] }";
  const { summary } = await converted(ndjson({ n: 0, p: "a" }, { n: 1, p: "a" }, { n: 2, p: "x".repeat(400) }), yaml);
  expect(summary).toMatchObject({ rows: 1, dead: 1, filtered: 1 });
});

test("a record whose filter can't be read keeps the errors that SQL found", async () => {
  const yaml = "columns: { k: int }\nwhere: k > 0\nrules: [{ field: n, check: n > 0 }]";
  const { dead } = await converted(ndjson({ k: 1, n: 1 }, { k: "x", n: -1 }), yaml);
  expect(dead.map(({ errors }) => errors.map(({ field }) => field))).toEqual([["k", "n"]]);
});

test("a file that feeds too many partitions decides no type, though its first scan wrote no rows", async () => {
  const many = Array.from({ length: 100 }, (_, n) => ({ p: n, v: n % 3 === 0 ? n : "x", own: 1 }));
  const yaml = "limits: { partitions_per_file: 50 }\ndestination: { partition_by: [p] }";
  const { data, summary } = await converted({ "a.json": ndjson(...many), "b.json": ndjson({ p: 1, v: 1 }) }, yaml);
  expect([summary.quarantined, data.map(({ v, own }) => [v, own])]).toEqual([1, [[1, undefined]]]);
});
