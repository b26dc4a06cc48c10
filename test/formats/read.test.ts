import { gzipSync } from "node:zlib";
import { encode } from "iconv-lite";
import { converted } from "../support/convert";
import { zstd, ZSTD_TEXT } from "./zstd-sample";

const JSON_TEXT = '{"s":"東京 😀"}\r\n{"s":"b"}\r\n';
const latin1 = (text: string) => Buffer.from(text, "latin1");

async function refusal(name: string, content: string | Buffer, yaml = "") {
  const { summary, rows } = await converted({ [name]: content }, yaml);
  expect([summary.quarantined, rows]).toEqual([1, []]);
  return summary.problems[0]!.message;
}

describe("encodings of JSON", () => {
  test.each(["utf16le", "utf16be", "utf32le", "utf32be"])("%s, with and without a mark", async (encoding) => {
    const [marked, bare] = [true, false].map((addBOM) => encode(JSON_TEXT, encoding, { addBOM }));
    const { data } = await converted({ "a.json": marked!, "b.json": bare! });
    expect(data.map(({ s }) => s)).toEqual(["東京 😀", "b", "東京 😀", "b"]);
  });

  test("a declared one, in which the second byte of a character may be a backslash", async () => {
    const { data } = await converted(encode('{"s":"表ソ"}', "shift_jis"), "source: { encoding: Shift_JIS }");
    expect(data).toEqual([{ s: "表ソ" }]);
  });

  test.each<[string, Buffer, string]>([
    ["half a pair", Buffer.from('\ufeff{"s":"\ufffd"}\n{"s":"\ud83d"}', "utf16le"), ""],
    ["half a unit", Buffer.concat([Buffer.from('\ufeff{"s":"a"}\n', "utf16le"), latin1("{")]), ""],
    ["a byte that the code page lacks", latin1('{"s":"\x80"}\n{"s":"\x81"}'), "source: { encoding: cp1252 }"],
    ["a code page that was not declared", latin1('{"s":"a"}\n{"s":"\xe9"}'), ""],
  ])("%s costs its record", async (_, content, yaml) => {
    const { rows, dead } = await converted(content, yaml);
    expect([rows.length, dead]).toMatchObject([1, [{ line: 2, reason: "malformed" }]]);
  });

  test("UTF-8 under a declared code page is warned of", async () => {
    const { summary } = await converted('{"s":"é"}', "source: { encoding: latin1 }");
    expect(summary.warnings[0]!.message).toMatch(/looks like UTF-8/);
  });
});

describe("zstd", () => {
  const skippable = Buffer.from("502a4d180100000000", "hex");
  const lines = ZSTD_TEXT.split("\n").length - 1;

  test("any number of frames, whatever the name", async () => {
    const { summary, data } = await converted({ a: Buffer.concat([skippable, zstd, skippable, zstd]) });
    expect([summary.rows, summary.dead, data.at(-1)]).toEqual([lines * 2, 0, { word: "lake" }]);
  });

  test.each<[string, Buffer]>([
    ["cut", zstd.subarray(0, -8)],
    ["cut in its checksum", zstd.subarray(0, -1)],
    ["with a changed letter", latin1(zstd.toString("latin1").replace("lake", "cake"))],
    ["with something after its end", Buffer.concat([zstd, latin1("{}")])],
  ])("%s is refused whole", async (_, content) => {
    expect(await refusal("a.json.zst", content)).toMatch(/zstd data is damaged/);
  });
});

describe("a format that is not declared", () => {
  test.each([
    ["export.txt", "a\tb\n1\tx\n"],
    ["part-0000", "a,b\n1,x\n"],
    ["A.CSV.GZ", gzipSync("a,b\n1,x\n")],
    ["wrong.csv", '{"a":1,"b":"x"}\n'],
    ["app.log", 'started, at last\n{"a":1,"b":"x"}\n'],
    ["list.txt", '[\n  {"a":1,"b":"x"}\n]'],
    ["brackets.txt", "[a],b\n1,x\n"],
  ])("is told for %s", async (name, content) => {
    expect(Object.values((await converted({ [name]: content })).data[0])).toEqual([1, "x"]);
  });

  test.each<[string, string | Buffer, RegExp, string?]>([
    ["a.lzo", latin1("\x89LZO\0\r\n"), /LZO/],
    ["a.lz4", "\0\0\0\x09\0\0\0\x0a\x90{}", /Hadoop's LZ4/],
    ["a.sql", "--\n-- PostgreSQL database dump\n", /SQL statements/],
    ["a.xz", latin1("\xfd7zXZ\0"), /xz/],
    ["a.tgz", gzipSync(`${"a.json".padEnd(257, "\0")}ustar\x0000`), /tar archive/],
    ["a.ion.gz", gzipSync("$ion_1_0 {Item:{a:1}}"), /Amazon Ion/, "source: { format: dynamodb-export }"],
    ["a.csv", "<!DOCTYPE html>\n<p>Sign in, please</p>", /HTML/],
    ["a.parquet", "a,b\n1,2\n", /does not start as parquet/],
    ["a.json", "Obj\x01", /is avro, but source\.format is json/, "source: { format: json }"],
    ["README.txt", "Exports, by day.\nAsk the data team.\nThanks\n", /neither JSON nor a table/],
    ["AWSDynamoDB/1/manifest-summary.json", "{}", /dynamodb-export/],
  ])("%s with %j is refused by name", async (...[name, content, message, yaml]) => {
    expect(await refusal(name, content, yaml)).toMatch(message);
  });
});
