import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { type Call, jsonError, jsonReply } from "../../bench/aws/calls";
import { ndjson } from "../support/files";
import { named, useDeployments } from "./support/deployment";
import { useMoto } from "./support/moto";

const aws = useMoto();
const deploy = useDeployments(aws, { "environments.yaml": "test: {}", "datasets/d.yaml": "source: { path: raw/ }" });

/** Athena's API, answered by DuckDB from the files where Glue says that the table is. */
function athena(lake) {
  let [rows, OutputLocation] = [[] as unknown[][], ""];
  return async ({ service, operation, input }: Call) => {
    if (service !== "athena") return undefined;
    if (operation === "GetQueryResults") {
      const Rows = [["note"], ...rows].map((row) => ({ Data: row.map((VarCharValue) => ({ VarCharValue })) }));
      return jsonReply({ ResultSet: { Rows } });
    }
    if (operation === "GetQueryExecution")
      return jsonReply({ QueryExecution: { Status: { State: "SUCCEEDED" }, ResultConfiguration: { OutputLocation } } });
    const Name = /FROM (\w+)/.exec(input.QueryString as string)[1];
    const { Table } = await aws.glue.getTable({ DatabaseName: input.QueryExecutionContext["Database"], Name });
    const keyOf = (url: string) => url.slice(`s3://${lake.bucket}/`.length);
    const files = join(await aws.download(lake.bucket, keyOf(Table.StorageDescriptor.Location)), "*/*.parquet");
    const duckdb = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
    const connection = await duckdb.connect();
    await connection.run(`CREATE VIEW ${Name} AS FROM read_parquet('${files}', hive_partitioning = true)`);
    rows = (await connection.runAndReadAll(input.QueryString as string)).getRows();
    duckdb.closeSync();
    OutputLocation = `${input.ResultConfiguration["OutputLocation"]}id.csv`;
    await lake.upload({ [keyOf(OutputLocation)]: "rows", [`${keyOf(OutputLocation)}.metadata`]: "types" });
    return jsonReply({ QueryExecutionId: "id" });
  };
}

const tablesOf = async (lake) => (await aws.glue.getTables({ DatabaseName: lake.glueDatabase })).TableList;
const outcomes = ({ json }) => json.steps.map(({ step, passed }) => (passed ? step : `not ${step}`));

test("selftest takes the real path, and leaves the lake and its datasets as they were", async () => {
  const lake = await deploy();
  lake.intercept = athena(lake);
  await lake.upload({ "raw/a.json": ndjson({ n: 1 }) });
  const before = await lake.keys("");
  const result = await lake.operator("selftest", "--json");
  expect(result).toMatchObject({ status: 0, json: { passed: true } });
  expect(outcomes(result)).toEqual(["bucket", "state machine", "ledger", "worker", "catalog", "athena", "clean-up"]);
  expect([await lake.keys(""), await tablesOf(lake), await lake.alerts()]).toEqual([before, [], []]);
  expect(Object.keys((await lake.operator("status", "--json")).json.datasets)).toEqual(["d"]);
  expect(lake.logs.filter(({ _aws }) => _aws)).toEqual([]);
});

test("selftest names the step that fails, and the next one removes what was left", async () => {
  const lake = await deploy();
  const before = await lake.keys("");
  lake.onRunTask = () => Promise.reject(named("ECS.AmazonECSException", "You've reached the limit on vCPUs"));
  const stuck = await lake.operator("selftest", "--json");
  expect([stuck.status, outcomes(stuck).slice(3)]).toEqual([1, ["not worker", "not clean-up"]]);
  expect(stuck.json.steps[3]).toMatchObject({
    error: expect.stringContaining("vCPUs"),
    link: expect.stringMatching(/^https:.*states.*region=.*executions\/details\/arn:/),
  });

  lake.onRunTask = undefined;
  lake.intercept = ({ service }) => (service === "athena" ? jsonError("AccessDeniedException") : undefined);
  const refused = await lake.operator("selftest");
  expect(refused).toMatchObject({ status: 1 });
  expect(refused.stdout).toMatch(
    /catalog: passed\nathena: FAILED\n.*AccessDenied.*\n.*workgroup.*\n.*https:.*\nclean-up: passed/,
  );
  expect([await lake.keys(""), await tablesOf(lake)]).toEqual([before, []]);
});
