import { ndjson } from "../support/files";
import { change, tableLake, UPSERT } from "../tables/support";
import { useMoto } from "./support/moto";

const aws = useMoto();

test("tables are built on S3, switched in Glue, and their old versions removed", async () => {
  const [Bucket, DatabaseName] = [await aws.newBucket(), await aws.newGlueDatabase()];
  const lake = await tableLake({
    t: `inputs: [d]\n${UPSERT}partition_by: [region]\ngrace_minutes: 0`,
    latest: "inputs: [d]\nmode: snapshot\ngrace_minutes: 0",
  });
  const flags = ["--lake", `s3://${Bucket}/lake`, "--catalog", DatabaseName, "--json"];
  for (const [day, rows] of [[change(1, 1, "eu"), change(2, 1, "a/b")], [change(1, 2, "us")]].entries()) {
    await aws.s3.putObject({ Bucket, Key: `lake/raw/2025-01-0${day + 1}/a.json`, Body: ndjson(...rows) });
    expect(await lake.cli("run", ...flags)).toMatchObject({ status: 0, stderr: "" });
  }
  const { json } = await lake.cli(
    "query",
    "SELECT id, t.region, latest.v FROM t LEFT JOIN latest USING (id) ORDER BY id",
    ...flags,
  );
  expect(json.map(Object.values)).toEqual([
    [1, "us", 2],
    [2, "a/b", null],
  ]);

  const tables = (await aws.glue.getTables({ DatabaseName })).TableList!;
  const versions = tables.map(({ Name }) => Name!).filter((name) => name.includes("__v"));
  expect(versions).toEqual(["t__v4"]);
  expect(tables.find(({ Name }) => Name === "t")).toMatchObject({ TableType: "VIRTUAL_VIEW" });
  const { Partitions } = await aws.glue.getPartitions({ DatabaseName, TableName: versions[0] });
  const cataloged = [...Partitions!, tables.find(({ Name }) => Name === "latest")!].map(
    (one) => one.StorageDescriptor!.Location,
  );
  const { Contents } = await aws.s3.listObjectsV2({ Bucket, Prefix: "lake/table-versions/" });
  expect(Contents!.map(({ Key }) => `s3://${Bucket}/${Key!.replace(/[^/]*$/, "")}`).sort()).toEqual(cataloged.sort());
});
