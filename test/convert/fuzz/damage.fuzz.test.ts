// The kernel reads raw lines by itself. Whatever they hold, and wherever a buffer cuts them, the result must be what
// the walker gives, and what JavaScript's own parser finds.
import { seededRandom } from "../../../bench/events";
import { converted } from "../../support/convert";
import { ndjson } from "../../support/files";
import { expectAgreement, RUNS, scanned } from "./differential";
import { mutate } from "./values";

const RECORD = String.raw`{"Id":12,"d":"2000-02-29","at":"2024-02-29T10:00:00.5Z","x":-1.25e2,"ok":true,"s":"a\n\u00e9\ud83d\ude00é","o":{"k":"v","n":null},"l":[{"q":[1,20]},{}, null]}`;
const HEADER = "Id,at,x,ok,s,k,d";
const ROW = '12,2024-02-29 10:00:00,-1.25,TRUE,"a,""b""",v,2000-02-29';
/** Each line stands between two whole ones, after the kernel has learnt from the first. */
function fuzzed(whole: string, seed: number) {
  const random = seededRandom(seed);
  const cuts = Array.from(whole, (_, size) => whole.slice(0, size + 1));
  const lines = [...cuts, ...Array.from({ length: RUNS * 200 }, () => mutate(whole, random).replace(/[\r\n]/g, ""))];
  return [whole, ...lines.flatMap((line) => [line, whole])];
}

const COLUMNS = `columns:
  at: { type: timestamp }
  d: { type: date }
  x: { type: double, gt: -130, max: 5 }
  id: { type: int, min: 0, lt: 500 }
  s: { required: true, max_length: 6 }
  ok: { on_null: drop }
  inner: { from: o.k, type: string, one_of: [v, w] }
  day_of_file: { from_path: "day=(\\\\d+)", type: "decimal(20,1)" }
destination: { partition_by: [year, day, x], date_from: at }`;
const CONFIGS = {
  inferred: "",
  "declared columns": COLUMNS,
  "dropped fields": `${COLUMNS}\nother_fields: drop\nlimits: { depth: 4, record_mb: 0.000155 }`,
};

describe.each(Object.entries(CONFIGS))("%s", (_, yaml) => {
  test.each([
    ["a.json", fuzzed(RECORD, 1).join("\n")],
    ["a.json", fuzzed(RECORD, 2).join("\r\n")],
    [
      "a.csv",
      [
        HEADER,
        ...Array(6000).fill(ROW),
        ...fuzzed(ROW, 3),
        ...["\n", "\r\n", "\r"].map((end) => ROW.replace("a,", end)),
        HEADER,
        "Total,,,,,,",
        ",,,,,,",
        ROW,
      ].join("\n"),
    ],
  ])("the kernel and the walker agree on damaged lines of %s", async (name, text) => {
    await expectAgreement({ name: `day=7/${name}`, bytes: text, yaml }, 0.5);
  });
});

test("a buffer may end at any byte of a record", async () => {
  // The first chunk ends at each byte of a record in turn.
  const bytes = Buffer.from(ndjson(...Array(60).fill(RECORD)));
  const { found } = await scanned({ name: "a.json", bytes }, 2 ** 16, false);
  for (let size = 4200; size <= 4200 + Buffer.byteLength(RECORD) + 1; size++) {
    expect((await scanned({ name: "a.json", bytes }, size, true)).found).toEqual(found);
    const cut = { name: "a.json", bytes: bytes.subarray(0, size) };
    expect((await scanned(cut, size, true)).found).toEqual((await scanned(cut, size, false)).found);
  }
});

test("a line loads just if JSON.parse takes it, with the values that it gives", async () => {
  const parse = (line: string) => {
    try {
      return JSON.parse(line, (key, value) => {
        if (!key.isWellFormed() || (typeof value === "string" && !value.isWellFormed())) throw new Error("half a pair");
        return value;
      });
    } catch {
      return undefined;
    }
  };
  const lines = fuzzed(RECORD, 4).filter((line) => !/NaN|"id"/.test(line));
  const { rows } = await converted(ndjson(...lines));
  expect(rows.map((row) => row._source_line)).toEqual(lines.flatMap((line, index) => (parse(line) ? [index + 1] : [])));
  let compared = 0;
  for (const row of rows.filter(({ _rescued }) => !_rescued)) {
    const record = parse(lines[row._source_line - 1]);
    for (const [key, type] of Object.entries({ at: "string", x: "number", ok: "boolean", s: "string" })) {
      if (typeof record[key] !== type) continue;
      expect([row._source_line, row[key]]).toEqual([row._source_line, record[key]]);
      compared++;
    }
  }
  expect(compared).toBeGreaterThan(lines.length);
});

test("doubles are correctly rounded", async () => {
  const random = seededRandom(5);
  const digits = (count: number) =>
    Array.from({ length: count }, (_, i) => (i ? random.below(10) : 1 + random.below(9))).join("");
  const hard = `9007199254740993.0 9007199254740992.5 1e23 8.41e21 2.2250738585072011e-308 2.2250738585072014e-308 4.9e-324
    1.7976931348623157e308 0.1 0.30000000000000004 5e-324 1.00000000000000011102230246251565404236316680908203125 -0.0 0e99
    1.00000000000000011102230246251565404236316680908203126 7.3177701707893310e15 9.5367431640625e-7 123456789012345678e-81`;
  const texts = hard.split(/\s+/);
  for (let count = 0; count < RUNS * 4000; count++) {
    texts.push(`${random.among(["", "-"])}${digits(1 + random.below(19))}e${random.below(200) - 100}`);
    texts.push(`0.${"0".repeat(random.below(5))}${digits(15 + random.below(3))}`);
    // Just at, above and below the middle between two doubles.
    const middle = (BigInt(2 ** 52 + random.below(2 ** 30) * 2 ** 20) * 2n + 1n) * 5n ** BigInt(count % 3);
    texts.push(`${middle + BigInt(random.below(3) - 1)}e-${count % 3}`);
  }
  const { data } = await converted(texts.map((text) => `{"x":${text}}\n`).join(""), "columns: { x: { type: double } }");
  expect(texts.filter((text, index) => !Object.is(data[index].x, Number(text)))).toEqual([]);
});

test("a record that fills the kernel's memory fails its own file alone", async () => {
  // Each of four million elements has a null in 300 columns, and no two neighbours have the same.
  const wide = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`f${index}`, 1]));
  const huge = ndjson({ list: [wide] }, `{"list":[${"{},null,".repeat(2_000_000)}{}]}`);
  const { summary, data } = await converted({ "a.json": ndjson({ n: 1 }), "b.json": huge, "c.json": ndjson({ n: 2 }) });
  expect(data).toEqual([{ n: 1 }, { n: 2 }]);
  expect(summary.problems).toEqual([
    { file: expect.stringMatching(/b\.json$/), message: expect.stringMatching(/over 2 GB.*limits\.record_mb/) },
  ]);
});
