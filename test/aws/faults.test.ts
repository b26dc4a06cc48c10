import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { type Call, jsonError, jsonReply, s3Error } from "../../bench/aws/calls";
import type { Fault } from "../../bench/aws/front";
import { openGlueCatalog } from "../../lib/catalog/glue-catalog";
import { readDatasets } from "../../lib/config/dataset";
import { ChangedError, FileError, OutageError } from "../../lib/errors";
import { openLake } from "../../lib/lake/open-lake";
import { runDatasets } from "../../lib/operations/load/run";
import { s3Store } from "../../lib/store/s3-store";
import { startCli } from "../support/cli";
import { afterTest, ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { readDeadLetters, readRows } from "../support/output";
import { newDatabaseUrl } from "../support/postgres";
import { useMoto } from "./support/moto";
import { testRds } from "./support/rds";

const aws = useMoto();
const PATIENCE = { idleMs: 1500, attempts: 5 };
const range = (count: number) => Array.from({ length: count }, (_, n) => n);

/** Answers the first `times` calls of an operation with a fault. */
function failFirst(operation: string, fault, times = 1) {
  aws.front.intercept = (call) => (call.operation === operation && times-- > 0 ? fault : undefined);
}

async function storeWith(files: Record<string, string | Buffer>) {
  const bucket = await aws.newBucket();
  await aws.upload(bucket, files);
  return { bucket, store: s3Store(`s3://${bucket}`, PATIENCE) };
}

const APPLIES: Record<Fault, RegExp> = {
  "503": /./,
  stall: /./,
  lose: /./,
  cut: /^(Get|List|Copy|Batch)/,
  "stall-body": /^(Get|List|Copy|Batch)/,
  "error-in-200": /^(CopyObject|CompleteMultipartUpload)$/,
};

test.each(Object.keys(APPLIES) as Fault[])(
  "a load loses and doubles nothing when each kind of call meets a %s",
  async (fault) => {
    const files = range(4).map((n) => [`raw/${n}.json`, ndjson({ n, p: n % 2, [`new${n}`]: 1 }, "{oops")]);
    const { bucket, store } = await storeWith(Object.fromEntries(files));
    const local = await testLake("batch: { files: 2 }\ndestination: { partition_by: [p] }");
    const catalog = await openGlueCatalog(await aws.newGlueDatabase(), async () => "ledger", PATIENCE);
    const worker = { ...(await local.worker()), store, catalog };
    const met = new Set<string>();
    aws.front.pageSize = 3;
    aws.front.intercept = ({ operation, object }) => {
      const kind = `${operation} ${object.split("/")[1]}`;
      return APPLIES[fault].test(operation) && !met.has(kind) && met.add(kind) ? fault : undefined;
    };
    await runDatasets(worker, readDatasets(`${local.folder}/config`));
    expect([...met]).toEqual(expect.arrayContaining(["CopyObject raw-processed", "CopyObject curated-data-lake"]));
    expect(worker.summary.build()).toMatchObject({ files: 4, failed: 0, quarantined: 0, warnings: [] });
    expect((await readRows(await aws.download(bucket, "curated-data-lake/"))).map(({ n }) => n).sort()).toEqual(
      range(4),
    );
    expect(readDeadLetters(await aws.download(bucket, "error-data-lake/"))).toHaveLength(4);
    expect(await aws.keys(bucket, "raw")).toEqual(range(4).map((n) => `raw-processed/${n}.json`));
    expect(await aws.keys(bucket, "_staging")).toEqual([]);
  },
);

test("an outage that lasts spends no file's attempts", async () => {
  const { store } = await storeWith({ "raw/a.json": ndjson({ n: 1 }) });
  const local = await testLake();
  failFirst("GetObject", s3Error(500, "InternalError"), Infinity);
  await expect(runDatasets({ ...(await local.worker()), store }, local.datasets())).rejects.toThrow(OutageError);
  expect(await local.sql("SELECT processing_status, retry_count FROM file_processing_status")).toEqual([
    { processing_status: "PENDING", retry_count: 0 },
  ]);
});

test("a download that is cut again and again goes on where it broke, but never with another version", async () => {
  const bytes = randomBytes(2 ** 20);
  const { store, bucket } = await storeWith({ a: bytes });
  failFirst("GetObject", "cut", 3);
  expect(readFileSync(await store.fetch({ key: "a" }, tempFolder())).equals(bytes)).toBe(true);
  aws.front.intercept = async ({ headers }) =>
    headers.range ? void (await aws.upload(bucket, { a: randomBytes(2 ** 20) })) : "cut";
  await expect(store.fetch({ key: "a" }, tempFolder())).rejects.toThrow(ChangedError);
});

test.each(["lose", "error-in-200"])("an upload in parts survives a %s at its completion", async (fault) => {
  const bytes = randomBytes(33 * 2 ** 20);
  const [{ store }, folder] = [await storeWith({}), tempFolder()];
  writeFiles(folder, { a: bytes });
  failFirst("CompleteMultipartUpload", fault);
  await store.put(`${folder}/a`, "a");
  expect(readFileSync(await store.fetch({ key: "a" }, folder)).equals(bytes)).toBe(true);
});

test("a listing goes on past an empty page", async () => {
  const { store } = await storeWith({ a: "1" });
  const page = (more: string) => ({ status: 200, body: `<ListBucketResult>${more}</ListBucketResult>` });
  const object =
    '<Contents><Key>a</Key><ETag>"1"</ETag><Size>1</Size><LastModified>2025-01-01T00:00:00Z</LastModified></Contents>';
  aws.front.intercept = ({ path }) =>
    page(
      path.includes("continuation-token=t")
        ? object
        : "<IsTruncated>true</IsTruncated><NextContinuationToken>t</NextContinuationToken>",
    );
  const sizes = [];
  for await (const { objects } of store.list("")) sizes.push(objects.length);
  expect(sizes).toEqual([0, 1]);
});

test("keys that a delete reports inside its 200 are tried again, or told of", async () => {
  const { store, bucket } = await storeWith({ a: "1" });
  const failure = (code: string) => ({
    status: 200,
    body: `<DeleteResult><Error><Key>a</Key><Code>${code}</Code></Error></DeleteResult>`,
  });
  failFirst("DeleteObjects", failure("AccessDenied"));
  await expect(store.remove(["a"])).rejects.toThrow(/Give this role access/);
  failFirst("DeleteObjects", failure("InternalError"));
  await store.remove(["a"]);
  expect(await aws.keys(bucket)).toEqual([]);
});

test.each([
  ["CopyObject", "gone", ["raw/a"]],
  ["DeleteObject", "archived", ["done/a", "raw/a"]],
])("a file that is overwritten just before archiving's %s stays", async (operation, outcome, keys) => {
  const { store, bucket } = await storeWith({ "raw/a": "old" });
  aws.front.intercept = async (call) =>
    void (call.operation === operation && (await aws.upload(bucket, { "raw/a": "new" })));
  expect(await store.archive((await store.stat("raw/a"))!, "done/a")).toBe(outcome);
  expect([await aws.keys(bucket), await store.readText("raw/a")]).toEqual([keys, "new"]);
});

test("archiving keeps an object's own headers", async () => {
  const { store, bucket: Bucket } = await storeWith({});
  await aws.s3.putObject({ Bucket, Key: "a", Body: "1", ContentType: "text/csv", Metadata: { sender: "them" } });
  await store.archive((await store.stat("a"))!, "b");
  expect(await aws.s3.headObject({ Bucket, Key: "b" })).toMatchObject({
    ContentType: "text/csv",
    Metadata: { sender: "them" },
  });
});

test.each(["STANDARD_IA", "GLACIER_IR"] as const)(
  "archiving keeps an object's KMS key, and the storage class %s",
  async (StorageClass) => {
    const { store, bucket: Bucket } = await storeWith({});
    const encryption = { ServerSideEncryption: "aws:kms", SSEKMSKeyId: "their-key" } as const;
    await aws.s3.putObject({ Bucket, Key: "a", Body: "1", StorageClass, ...encryption });
    await store.archive((await store.stat("a"))!, "b");
    expect(aws.front.calls.find(({ operation }) => operation === "CopyObject").headers).toMatchObject({
      "x-amz-storage-class": StorageClass,
      "x-amz-server-side-encryption": "aws:kms",
      "x-amz-server-side-encryption-aws-kms-key-id": "their-key",
    });
  },
);

test.each([true, false])(
  "archiving overwrites nothing, whether the store refuses that by itself (%s) or not",
  async (refuses) => {
    const { store } = await storeWith({ "raw/a": "1", "raw/b": "2", "raw/c": "3", "done/b": "other" });
    aws.front.intercept = ({ headers }) => void (refuses || delete headers["if-none-match"]);
    const outcomes = [];
    for (const name of "abc") {
      const object = (await store.stat(`raw/${name}`))!;
      aws.front.calls = [];
      outcomes.push(await store.archive(object, `done/${name}`));
    }
    const looks = aws.front.calls.filter(({ operation }) => operation === "HeadObject");
    expect([outcomes, looks.length]).toEqual([["archived", "taken", "archived"], refuses ? 1 : 2]);
    expect(await store.readText("done/b")).toBe("other");
  },
);

test("a file over 5 GB is archived in parts that cover it exactly", async () => {
  const size = 6_000_000_001;
  const { store, bucket: Bucket } = await storeWith({});
  await aws.s3.putObject({ Bucket, Key: "a", Body: "stands for 6 GB", Tagging: "team=a%20b" });
  const object = { ...(await store.stat("a"))!, size };
  const xml = (body: string) => ({ status: 200, body });
  const answers = {
    CopyObject: s3Error(400, "InvalidRequest"),
    UploadPartCopy: xml('<CopyPartResult><ETag>"1"</ETag></CopyPartResult>'),
    CompleteMultipartUpload: xml("<CompleteMultipartUploadResult><Key>b</Key></CompleteMultipartUploadResult>"),
  };
  aws.front.intercept = ({ operation }) => answers[operation];
  expect(await store.archive(object, "b")).toBe("archived");
  const parts = aws.front.calls.filter(({ operation }) => operation === "UploadPartCopy");
  const number = ({ path }: Call) => Number(/partNumber=(\d+)/.exec(path)![1]);
  let next = 0;
  for (const { headers } of parts.sort((a, b) => number(a) - number(b))) {
    const [first, last] = String(headers["x-amz-copy-source-range"]).match(/\d+/g)!.map(Number);
    expect([first, headers["x-amz-copy-source-if-match"] !== undefined]).toEqual([next, true]);
    next = last! + 1;
  }
  expect(next).toBe(size);
  const begun = aws.front.calls.find(({ operation }) => operation === "CreateMultipartUpload");
  expect(begun.headers["x-amz-tagging"]).toBe("team=a%20b");
  expect(aws.front.calls.slice(-2).map(({ operation, headers }) => [operation, headers["if-none-match"]])).toEqual([
    ["CompleteMultipartUpload", "*"],
    ["DeleteObject", undefined],
  ]);
});

test.each([
  [s3Error(403, "InvalidObjectState"), /cold storage/],
  [s3Error(403, "AccessDenied"), /Give this role access/],
  [{ status: 200, headers: { "content-length": `${2 ** 52}` }, body: "" }, /whole disk has .*worker.storage_gb/],
])("a file that can never be read is its own fault (%#)", async (reply, remedy) => {
  const { store } = await storeWith({ a: "1" });
  failFirst("GetObject", reply);
  const error = await store.fetch({ key: "a" }, tempFolder()).catch((thrown) => thrown);
  expect([error instanceof FileError, error.message]).toEqual([true, expect.stringMatching(remedy)]);
});

test("a URL from a record that can't be looked at is no outage", async () => {
  const { store } = await storeWith({});
  for (const url of ["s3:///a", "s3://not a bucket/a", "s3://missing/a", "s3://missing"])
    expect(await store.stat(url)).toBeUndefined();
  failFirst("HeadObject", { status: 403, body: "" });
  await expect(store.stat("s3://theirs/a")).rejects.toThrow(FileError);
});

describe("Glue", () => {
  const table = (version: number) => ({
    name: "t",
    location: "s3://b/t/",
    version,
    columns: range(version).map((n) => ({ name: `c${n}`, type: { kind: "int" as const } })),
    partitionKeys: [{ name: "p", type: { kind: "string" as const } }],
  });
  const partition = (n: number) => [{ values: [`${n}`], location: `s3://b/t/p=${n}/` }];
  async function widths(DatabaseName: string) {
    const { Table } = await aws.glue.getTable({ DatabaseName, Name: "t" });
    const { Partitions } = await aws.glue.getPartitions({ DatabaseName, TableName: "t" });
    return [Table!, ...Partitions!].map(({ StorageDescriptor }) => StorageDescriptor!.Columns!.length);
  }

  test("rivals with different versions end at the newest, in every partition", async () => {
    const database = await aws.newGlueDatabase();
    const catalog = await openGlueCatalog(database, async () => "ledger");
    await Promise.all([3, 1, 6, 2, 5, 4].map((version) => catalog.register(table(version), partition(version))));
    expect(await widths(database)).toEqual(Array(7).fill(6));
  });

  test("a failure between the table and its partitions is made up for, also one inside a 200", async () => {
    const database = await aws.newGlueDatabase();
    const catalog = await openGlueCatalog(database, async () => "ledger");
    await catalog.register(table(1), partition(1));
    failFirst("BatchUpdatePartition", jsonError("AccessDeniedException"));
    await expect(catalog.register(table(2), partition(2))).rejects.toThrow(OutageError);
    failFirst(
      "BatchCreatePartition",
      jsonReply({ Errors: [{ ErrorDetail: { ErrorCode: "InternalServiceException" } }] }),
    );
    await catalog.register(table(2), partition(2));
    expect(await widths(database)).toEqual([2, 2, 2]);
  });
});

describe("the ledger on RDS", () => {
  async function open(host?: string, isTrusted = true) {
    const rds = await testRds(aws, tempFolder(), host);
    process.env.LAKELEDGER_DATABASE_CA = isTrusted ? rds.caFile : "";
    afterTest(() => delete process.env.LAKELEDGER_DATABASE_CA);
    const lake = await openLake({ lake: tempFolder(), databaseSecret: rds.secretArn });
    afterTest(() => lake.close());
    return { rds, ...lake };
  }

  test("can still be reached after its password has rotated", async () => {
    const { rds, database } = await open();
    await rds.rotate();
    rds.disconnectAll();
    const ask = () => database.query({ name: "one", text: "SELECT 1 AS one" });
    // The first may still be sent on the connection that was cut.
    expect(await ask().catch(ask)).toEqual([{ one: 1 }]);
  });

  test("is trusted through a bundle of the runtime's, for a Region that the package lacks", async () => {
    const rds = await testRds(aws, tempFolder());
    delete process.env.LAKELEDGER_DATABASE_CA;
    process.env.LAKELEDGER_DATABASE_EXTRA_CA = rds.caFile;
    afterTest(() => delete process.env.LAKELEDGER_DATABASE_EXTRA_CA);
    const { database, close } = await openLake({ lake: tempFolder(), databaseSecret: rds.secretArn });
    afterTest(close);
    expect(await database.query({ name: "one", text: "SELECT 1 AS one" })).toEqual([{ one: 1 }]);
  });

  test("is refused with an unknown certificate, or one for another host", async () => {
    await expect(open("localhost", false)).rejects.toThrow(/self-signed certificate/);
    await expect(open("elsewhere.invalid")).rejects.toThrow(/does not match certificate/);
  });
});

describe("run from any machine", () => {
  async function run(yaml: string, ...flags: string[]) {
    const folder = tempFolder();
    writeFiles(folder, { "config/datasets/d.yaml": yaml });
    return { folder, ...(await startCli(folder, ["run", "--json", ...flags]).done) };
  }

  test("keeps a source and a destination in other buckets", async () => {
    const [lake, source, target] = [await aws.newBucket(), await aws.newBucket(), await aws.newBucket()];
    await aws.upload(source, { "raw/a.json": ndjson({ n: 1 }) });
    const DatabaseName = await aws.newGlueDatabase();
    const yaml = `source: { path: "s3://${source}/raw" }\ndestination: { path: "s3://${target}/d" }`;
    const flags = ["--lake", `s3://${lake}/x`, "--database-url", await newDatabaseUrl(), "--catalog", DatabaseName];
    expect(await run(yaml, ...flags)).toMatchObject({ status: 0, json: { rows: 1 } });
    expect([await aws.keys(lake), await aws.keys(source)]).toEqual([["x/_lakeledger.json"], ["raw-processed/a.json"]]);
    expect(await readRows(await aws.download(target, "d/"))).toMatchObject([
      { n: 1, _source_file: `s3://${source}/raw/a.json` },
    ]);
    expect((await aws.glue.getTable({ DatabaseName, Name: "d" })).Table!.StorageDescriptor!.Location).toBe(
      `s3://${target}/d/`,
    );
  });

  test("loads a source on S3 into a local lake", async () => {
    const source = await aws.newBucket();
    await aws.upload(source, { "a.json": ndjson({ n: 1 }) });
    const { folder } = await run(`source: { path: "s3://${source}", archive: false }`);
    expect(await readRows(`${folder}/lake/curated-data-lake`)).toMatchObject([{ n: 1 }]);
  });

  test.each([
    ["destination: { path: s3://b/d/ }", [], /the lake is in a folder/],
    ["", ["--lake", "s3://b"], /--database-url/],
    ["", ["--catalog", "db"], /Athena can't read a lake in a folder/],
    ["", ["--lake", "gs://b"], /must be a folder or s3/],
  ])("refuses %j with %j", async (yaml, flags, message) => {
    expect(await run(`source: { path: raw/ }\n${yaml}`, ...flags)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});
