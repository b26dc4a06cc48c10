import { gzipSync } from "node:zlib";
import { converted } from "../support/convert";
import { type Files, ndjson } from "../support/files";
import { initialized } from "../support/init";

const AT = "2025-01-06T10:00:00.000000Z";
const DAY = { year: "2025", month: "1", day: "6" };
const CLOCK = "[06/Jan/2025:10:00:00 +0000]";
const ALB = `h2 ${AT} app/lb/1 192.0.2.1:4000 - -1 -1 -1 503 - 34 366 "GET https://example.com:443/ HTTP/2.0" "a "b" c" - - - "Root=1-a" "-" "-" - ${AT} "forward" "-" "-" "-" "-" "-" "-"`;
const ids = (row: number) =>
  Object.fromEntries(Array.from({ length: 5 }, (_, n) => [`u${row * 5 + n}`, { n, seen: true }]));

test.each<[string, Files, object]>([
  [
    "an Application Load Balancer",
    {
      "1/a.log.gz": gzipSync(`${ALB}\n${ALB} TID_1 "-" "-" "-" newer\n`),
      "1/ELBAccessLogTestFile": "Enable AccessLog for ELB",
      "1/conn_log.a": `${AT} 192.0.2.1 1 443 - - - "-" - - -\n`,
    },
    { time: AT, elb_status_code: 503, target_status_code: null, user_agent: 'a "b" c', ...DAY },
  ],
  [
    "a Network Load Balancer",
    {
      a: 'tls 2.0 2025-01-06T10:00:00 net/lb/1 g3 192.0.2.1:1 10.0.0.1:443 5 2 98 246 - arn - ECDHE tlsv12 - example.com h2 h2 "h2","http/1.1" 2025-01-06T09:59:00\n',
    },
    { version: "2.0", alpn_client_preference_list: '"h2","http/1.1"', ...DAY },
  ],
  [
    "a Classic Load Balancer",
    { a: `${AT} lb 192.0.2.1:1 10.0.0.1:80 0.1 0.2 0.3 - - 82 305 "- - - " "-" - -\n` },
    { backend_processing_time: 0.2, request: "- - - ", ...DAY },
  ],
  [
    "S3",
    { a: `own b ${CLOCK} - AmazonS3 R1 S3.EXPIRE.OBJECT 007 "-" - - - 5 - - "-" "-" v1\n` },
    { key: "007", object_size: 5, http_status: null, ...DAY },
  ],
  [
    "nginx",
    {
      "access.log": `192.0.2.1 - - ${CLOCK} "GET / HTTP/1.1" 200 5 "-" "a \\"b\\"" "10.0.0.1, 10.0.0.2"\n`,
      "error.log": "oh\n",
    },
    { http_user_agent: 'a "b"', http_x_forwarded_for: "10.0.0.1, 10.0.0.2", ...DAY },
  ],
  [
    "CloudFront",
    { a: "#Version: 1.0\n#Fields: date time sc-status cs-uri-query time-taken\n2025-01-06\t10:00:00\t000\t12\t1\n" },
    { sc_status: 0, cs_uri_query: "12", ...DAY },
  ],
  [
    "Kubernetes",
    { a: `${AT} stdout F {"time":1,"n":2}\n${AT} stderr F plain words\n` },
    { log_time: AT, stream: "stdout", time: 1, ...DAY },
  ],
  ["Docker Compose", { a: `web-1  | {"ts":"${AT}"}\n` }, { container: "web-1", ...DAY }],
  [
    "SQS through Lambda",
    {
      a: ndjson(
        ...[1, 2].map((n) => ({
          Records: [{ messageId: "m", body: JSON.stringify({ n }), attributes: { SentTimestamp: "1736157600000" } }],
        })),
      ),
    },
    { body: { n: 1 }, ...DAY },
  ],
  [
    "Hive's folders by day",
    { "year=2024/month=12/a.json": ndjson({ at: AT }) },
    { folder_year: "2024", folder_month: "12", ...DAY },
  ],
  ["Hive's folders without a time", { "region=eu/a.csv": "n,s\n1,x\n" }, { region: "eu", n: 1 }],
  [
    "DMS with a time",
    {
      "LOAD00000001.csv": "2025-01-06 10:00:00.000000,1,a\n",
      "x/20250106-100000000.csv": "U,2025-01-06 10:00:01.000000,1,b\n",
    },
    { op: null, column_2: 1, ...DAY },
  ],
  ["DMS with only words", { "LOAD00000001.csv": "bolt,north\nnut,south\n" }, { column_1: "bolt" }],
  [
    "an export of Lambda's logs",
    { a: `${AT} ${AT}\tr1\tINFO\t{"n":1}\n${AT} END RequestId: r1\n` },
    { level: "INFO", n: 1, ...DAY },
  ],
  [
    "any log that starts with a time",
    { a: "2025-01-06 10:00:00,000 INFO started\n" },
    { text: "INFO started", ...DAY },
  ],
  ["Postgres without a null", { t: "1\tt\n2\tf\n" }, { column_2: true }],
  ["MySQL", { t: "1\ttwo\\\nlines\n2\t\\N\n" }, { column_2: "two\nlines" }],
  [
    "Redshift",
    { "0000_part_00": "1|a\\|b|t\n2||f\n", manifest: '{"entries":[]}' },
    { column_2: "a|b", column_3: true },
  ],
  ["CSV without a header", { "a.csv": '"bkt","a.json","12"\n"bkt","b.json","7"\n' }, { column_3: 12 }],
  ["CSV with paths under a header", { "a.tsv": "n\tpath\n1\tC:\\new\n" }, { path: "C:\\new" }],
  ["arrays without names", { "a.ndjson": ndjson([1, "x"], [2, "y"]) }, { column_2: "x" }],
  [
    "ids below a field",
    { a: ndjson(...Array.from({ length: 9 }, (_, row) => ({ stats: { total: 1, by: ids(row) } }))) },
    { stats: { total: 1 }, stats_by: ids(0) },
  ],
])("%s", async (_, files, first) => {
  const { data, summary } = await converted(files, await initialized(files));
  expect([data[0], summary]).toMatchObject([first, { dead: 0, rescued: 0, problems: [] }]);
});

test("a map's type is taken back if a later record breaks it", async () => {
  const records = Array.from({ length: 5000 }, (_, n) => ({ by: { [`u${n}`]: n === 4999 ? "many" : n } }));
  expect(await initialized({ "a.json": ndjson(...records) })).toContain("map<string,json>");
});

test("thousands of real fields stay columns, and get room", async () => {
  const record = Object.fromEntries(Array.from({ length: 2100 }, (_, n) => [`f${n}`, `text ${n}`]));
  const yaml = await initialized({ "a.json": ndjson({ record }, { record }) });
  expect([yaml.includes("map<"), yaml.includes("limits: { columns: 3000 }")]).toEqual([false, true]);
});

test("several tables from DMS are not made one", async () => {
  await expect(initialized({ "a/LOAD00000001.csv": "1,x\n", "b/LOAD00000001.csv": "1,2\n" })).rejects.toThrow(
    /each table's folder/,
  );
});
