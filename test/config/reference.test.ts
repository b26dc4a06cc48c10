import { join } from "node:path";
import { stringify } from "yaml";
import { jsonSchemas } from "../../lib/config/json-schemas";
import { docExamples } from "../support/doc-examples";
import { writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { readDeadLetters, readRows } from "../support/output";

const examples = docExamples("configuration.md");

test.each(examples)("the example under $title gives its result", async ({ settings, files, result }) => {
  const lake = await testLake();
  writeFiles(lake.folder, {
    "config/datasets/d.yaml": stringify({ ...settings, source: { path: "raw/", ...settings.source } }),
  });
  await lake.load(files);
  const { destination } = lake.datasets()[0]!;
  const rows = result.filter((line) => line.startsWith("{")).map((line) => JSON.parse(line));
  expect(await readRows(join(lake.root, destination.path))).toMatchObject(rows);
  const dead = readDeadLetters(join(lake.root, destination.dead_letters)).map(({ errors }) => {
    const fields = new Set(errors.map(({ field }) => field ?? "(record)"));
    return `dead: ${[...fields].sort().join(", ")}`;
  });
  expect(dead).toEqual(result.slice(rows.length));
});

/** The keys of a schema that none of the values has. */
function missingKeys(schema, values: object[], path = ""): string[] {
  const inner = [...(schema.anyOf ?? []).map((one) => [one, values])];
  for (const part of [schema.items, schema.additionalProperties]) {
    if (part) inner.push([part, values.flatMap((value) => Object.values(value))]);
  }
  const own = Object.entries(schema.properties ?? {}).flatMap(([key, part]) => {
    const found = values.map((value) => value[key]).filter((value) => value !== undefined);
    return found.length === 0 ? [path + key] : missingKeys(part, found, `${path}${key}.`);
  });
  return [...own, ...inner.flatMap(([part, below]) => missingKeys(part, below, path))];
}

test("every key is in an example", () => {
  const schema = JSON.parse(jsonSchemas()["dataset.schema.json"]!);
  expect(
    missingKeys(
      schema,
      examples.map(({ settings }) => settings),
    ),
  ).toEqual([]);
  expect(missingKeys(schema, [{ columns: { a: {} } }])).toContain("columns.one_of");
});
