import { join } from "node:path";
import { iceberg, tableAt } from "../iceberg/support";
import { ndjson } from "../support/files";
import { change, tableLake, UPSERT } from "../tables/support";
import { useSpark } from "./support";

jest.setTimeout(600_000);
useSpark();

test("Spark reads an Iceberg dataset and its own last version, and its files become an Iceberg table", async () => {
  const columns = 'columns: { d: { type: "decimal(25,2)" }, m: { type: "map<string,int>" } }\n';
  const yaml = `${UPSERT}partition_by: [region]\nengine: spark\nformat: iceberg`;
  const lake = await tableLake(yaml, columns + iceberg("partition_by: [op]"));
  const nested = { d: -1.5, m: { k: 1 }, l: [{ a: 1 }] };
  const first = await lake.feed({ "a.json": ndjson({ ...change(1, 1, "a/b"), ...nested }, change(2, 1, null)) });
  const second = await lake.feed({ "b.json": ndjson(change(2, 2, "us")) });
  expect([first, second]).toMatchObject([{ result: "built" }, { result: "built" }]);

  const table = tableAt(join(lake.root, "tables/t"));
  expect((await table.rows()).sort((a, b) => a.id - b.id)).toMatchObject([
    { ...change(1, 1, "a/b"), ...nested },
    change(2, 2, "us"),
  ]);
  const [file] = (await table.files()).filter(({ partition }) => partition.region === "a/b");
  expect(file.lower_bounds.map(({ value }) => value.toString("hex"))).toContain("ff6a");
  expect(await table.operations()).toEqual(["append", "overwrite"]);
  expect(await lake.cli("verify")).toMatchObject({ status: 0 });
});
