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
