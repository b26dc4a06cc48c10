import { converted } from "../support/convert";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { TableGuard } from "../../lib/sources/table-guard";

const LOGS = [
  ["Delta", "_delta_log/00000000000000000000.json"],
  ["Hudi", ".hoodie/hoodie.properties"],
  ["Iceberg", "metadata/00001-6f1c.metadata.json"],
];

test("the files of tables are neither loaded nor archived, and others are", async () => {
  const lake = await testLake();
  const tables = LOGS.flatMap(([format, log]) => [`${format}/${log}`, `${format}/data/a.json`]);
  const summary = await lake.load(Object.fromEntries([...tables, "plain/metadata/a.json"].map((name) => [name, "{}"])));
  expect([summary.rows, lake.list("raw")]).toEqual([1, tables.sort()]);
  expect(summary.problems.map(({ message }) => /in the (\w+) format/.exec(message)[1]).sort()).toEqual(
    LOGS.map(([format]) => format),
  );
});

test.each(LOGS)(
  "a %s table is found although its log is not in the listing, and lies above the source",
  async (format, log) => {
    const refuse = jest.fn();
    const object = (key: string) => ({ key, version: "1", size: 1, modified: 0 });
    const list = (prefix: string) => [
      { objects: [`s3://b/t/${log}`].filter((key) => key.startsWith(prefix)).map(object) },
    ];
    const guard = new TableGuard("s3://b/t/data/", list, refuse);
    expect(await guard.admit([object("s3://b/t/data/dt=1/a.parquet"), object("s3://b/t/data/dt=2/a.parquet")])).toEqual(
      [],
    );
    expect(refuse.mock.calls).toEqual([["s3://b/t/", expect.stringContaining(format)]]);
  },
);

test("a plain name in exclude leaves out a folder at any depth, a table's too", async () => {
  const files = {
    "a/drafts/_delta_log/0.json": "{}",
    "a/drafts/b/x.json": "{}",
    "a/drafts.json": ndjson({ n: 1 }),
    "b.tmp/y.json": ndjson({ n: 2 }),
  };
  const { data, summary } = await converted(files, 'source: { exclude: [drafts, "*.tmp"] }');
  expect([data, summary.problems]).toEqual([[{ n: 1 }, { n: 2 }], []]);
});
