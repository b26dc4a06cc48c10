import fc from "fast-check";
import { converted } from "../support/convert";
import { ndjson } from "../support/files";

const KEYS = ["a", "b", "c", "größe", "x_1"];

// Few keys and every kind of value, so that each field sees kinds that don't fit it.
const { record } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      fc.constant(null),
      fc.boolean(),
      fc.integer(),
      fc.maxSafeInteger(),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.string({ unit: "binary" }),
    ),
    fc.array(tie("value"), { maxLength: 3 }),
    tie("record"),
  ),
  record: fc.dictionary(fc.constantFrom(...KEYS), tie("value"), { maxKeys: 4 }),
}));

/** Every value of a record by its JSON Pointer. Null, `{}` and `[]` are not values. */
function leaves(value, path = "") {
  if (value === null) return [];
  if (typeof value !== "object") return [[path, value]];
  return Object.entries(value).flatMap(([key, entry]) => leaves(entry, `${path}/${key}`));
}

/** What a row says that its record held, given which of the record's values were not strings. */
function recovered(row, data, original) {
  const at = (path) =>
    path
      .split("/")
      .slice(1)
      .reduce((value, key) => value?.[key], original);
  const stored = leaves(data).flatMap(([path, value]) =>
    typeof value === "string" && typeof at(path) !== "string"
      ? leaves(JSON.parse(value), path)
      : [[path, typeof value === "bigint" ? Number(value) : value]],
  );
  const rescued = JSON.parse(row._rescued ?? "[]").flatMap(({ path, value }) => leaves(value, path));
  return [...stored, ...rescued];
}

const byPath = (list) => list.toSorted(([a], [b]) => (a < b ? -1 : 1));

test.each([
  ["one batch", ""],
  ["a batch for each file", "batch: { files: 1 }"],
  ["few columns", "limits: { columns: 4 }"],
  ["declared columns", "columns: { a: {}, b: { from: b } }\ndestination: { compression: zstd }"],
])("generated records come back with every value: %s", async (_, yaml) => {
  let rescued = 0;
  const files = fc.array(fc.array(record, { minLength: 1, maxLength: 40 }), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(files, async (groups) => {
      const input = Object.fromEntries(groups.map((records, index) => [`${index}.json`, ndjson(...records)]));
      const { rows, data, summary } = await converted(input, yaml);
      const originals = JSON.parse(JSON.stringify(groups.flat()));
      expect(rows).toHaveLength(originals.length);
      originals.forEach((original, index) => {
        expect(byPath(recovered(rows[index], data[index], original))).toEqual(byPath(leaves(original)));
      });
      rescued += summary.rescued;
    }),
    { seed: 4, numRuns: Number(process.env.TEST_RUNS ?? 15) },
  );
  expect(rescued).toBeGreaterThan(0);
});

test("any key gets a column of its own, and any text comes back", async () => {
  const keys = fc.sample(
    fc.string({
      unit: fc.oneof(fc.constantFrom(..."aA_ -'\"\\.#\0İß"), fc.string({ unit: "binary", minLength: 1, maxLength: 1 })),
      maxLength: 3,
    }),
    { seed: 5, numRuns: 300 },
  );
  const object = Object.fromEntries(keys.map((key) => [key, `value of ${key}`]));
  const { data, summary } = await converted(ndjson({ ...object, nested: object }));
  const { nested, ...top } = data[0];
  expect(summary.rescued).toBe(0);
  expect(Object.values(top).sort()).toEqual(Object.values(object).sort());
  expect(Object.values(nested).sort()).toEqual(Object.values(object).sort());
  // Athena reads no other names inside a struct.
  expect(
    Object.keys(nested).filter((name) => !/^[\p{L}\p{Nd}_]+$/u.test(name) || /[\ud800-\udfff]/.test(name)),
  ).toEqual([]);
});
