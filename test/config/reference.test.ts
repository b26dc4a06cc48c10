import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "yaml";
import { jsonSchemas } from "../../lib/config/json-schemas";
import { writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { readDeadLetters, readRows } from "../support/output";

const PAGE = readFileSync(join(__dirname, "../../docs/configuration.md"), "utf8");

const examples = PAGE.split(/^#+ /m)
  .filter((section) => section.includes("```yaml"))
  .map((section) => {
    const blocks = (kind: string) =>
      [...section.matchAll(new RegExp(`^\`{3}${kind}\n([^]*?)^\`{3}$`, "gm"))].map((match) => match[1]!);
    return {
      title: section.split("\n")[0],
      settings: parse(blocks("yaml")[0]!),
      files: Object.fromEntries(blocks("text input").map((block) => block.split(/\n([^]*)/))),
      result: blocks("text result")[0]!.trim().split("\n"),
    };
  });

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
