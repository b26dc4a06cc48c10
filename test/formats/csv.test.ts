import { gzipSync } from "node:zlib";
import { encode } from "iconv-lite";
import { converted } from "../support/convert";
import { testLake } from "../support/lake";

const csv = (content: string | Buffer, source = "", more = "") =>
  converted({ "a.csv": content }, `source: { ${source} }\n${more}`);
const messages = (list: { message: string }[]) => list.map(({ message }) => message).join("\n");

const PLAIN = 'Name,Zip,Amount\nZoë €,007,1.5\n"a, ""b""",120,2\n';
const GERMAN = 'Name;Zip;Amount\nZoë €;007;1,5\n"a, ""b""";120;2\n';
const delimited = (delimiter: string) => GERMAN.replace("1,5", "1.5").replaceAll(";", delimiter);

test.each<[string, string | Buffer, RegExp?, string?]>([
  ["plain", PLAIN],
  ["no last line end", PLAIN.trim()],
  ["Excel", `\ufeff${PLAIN.replaceAll("\n", "\r\n")},,\r\n`],
  ["old Mac line ends", PLAIN.replaceAll("\n", "\r")],
  ["doubled line ends", PLAIN.replaceAll("\n", "\r\r\n")],
  ["empty rows, and the end mark of DOS", `\n${PLAIN.replaceAll("\n", "\n  \n")}\x1a`],
  ["tabs", delimited("\t")],
  ["pipes", delimited("|")],
  ["Hive's delimiter", delimited("\x01")],
  ["a declared delimiter of several bytes", delimited("¦¦"), undefined, "delimiter: ¦¦"],
  ["spaces after commas", delimited(", ")],
  ["decimal commas", GERMAN],
  ["decimal commas in quotes", PLAIN.replace("1.5", '"1,5"'), /source\.decimal/],
  ["Excel's hint", `sep=;\r\n${GERMAN}`],
  ["a delimiter after each record", PLAIN.replace(/(?<=\d)\n/g, ",\n")],
  ["backslashes", PLAIN.replace('""b""', '\\"b\\"'), undefined, "escape: backslash"],
  ["single quotes", PLAIN.replace('"a, ""b"""', `'a, "b"'`), undefined, `quote: "'"`],
  ["UTF-16 with a mark", encode(PLAIN, "utf16le", { addBOM: true })],
  ["UTF-16BE without one", encode(PLAIN, "utf16be")],
  ["UTF-32", encode(PLAIN, "utf32le", { addBOM: true })],
  ["a mark against the config", `\ufeff${PLAIN}`, undefined, "encoding: cp850"],
  ["Windows-1252", encode(GERMAN, "cp1252"), /windows-1252.*source\.encoding/],
  ["Mac Roman", encode(PLAIN.replace("€", "¤"), "macintosh"), undefined, "encoding: macintosh"],
  ["gzipped UTF-16", gzipSync(encode(PLAIN, "utf16le", { addBOM: true }))],
  ["a title", `Report\n${PLAIN}`, /line 2.*title/],
  ["a padded title", `Report,,\n,,\n${PLAIN}`, /title/],
  ["a title with commas", `Sales, by month, final\n\n${PLAIN}`, /title/],
  ["facts above the header", `Account;1234\nFrom;01.02.2025\n${GERMAN}`, /title/],
  ["comments", `# one\n# two, "three\n# four\n${PLAIN}`, /title/],
  ["a declared header line", `a,b,c\n1,2,3\n${PLAIN}`, undefined, "header_line: 3"],
  ["no header", PLAIN.replace(/.*\n/, ""), undefined, "column_names: [name, zip, amount]"],
  ["other names", PLAIN.replace("Zip", "PLZ"), undefined, "header_line: 1, column_names: [name, zip, amount]"],
])("%s", async (...[name, content, warning, source]) => {
  const { data, dead, summary } = await csv(content, source);
  expect([data, dead]).toEqual([
    [
      { name: name === "Mac Roman" ? "Zoë ¤" : "Zoë €", zip: "007", amount: 1.5 },
      { name: 'a, "b"', zip: "120", amount: 2 },
    ],
    [],
  ]);
  expect(messages(summary.warnings)).toMatch(warning ?? /^$/);
});

test("repeated and empty headers each get a column", async () => {
  const { data } = await csv(",a,a,A,a_2, b \nu,v,w,x,y,z\n");
  expect(data).toEqual([{ column_1: "u", a: "v", a_3: "w", a_2: "x", a_2_2: "y", b: "z" }]);
});

test("a column is numeric or boolean only if that loses nothing", async () => {
  const { data } = await csv("a,b,c,d,e\n1,+49,TRUE,12345678901234567890,\n2,1,false,1,1.25\n");
  expect(data[0]).toEqual({ a: 1, b: "+49", c: true, d: "12345678901234567890", e: null });
});

test("a short row is padded and warned of; a long one, a bad byte and a second header are dead letters", async () => {
  const bytes = Buffer.concat([
    Buffer.from('a,b\n1,"é\r\né"\n2\n3,x,y\n4,'),
    Buffer.from([0xff]),
    Buffer.from("\na,b\n"),
  ]);
  const { rows, dead, summary } = await csv(bytes);
  expect(rows).toMatchObject([
    { a: 1, b: "é\r\né", _source_line: 2 },
    { a: 2, b: null, _source_line: 4 },
  ]);
  expect(dead).toMatchObject([{ line: 5, raw: "3,x,y" }, { line: 6, raw_base64: "NCz/" }, { line: 7 }]);
  expect(messages(summary.warnings)).toMatch(/fewer cells.*line 4/);
});

test.each([
  ["with no other quote", "3,x\n"],
  ["before a quoted cell", '3,"x"\n'],
  ["before megabytes", "3,x\n".repeat(600_000)],
])("an unclosed quote %s costs one record", async (_, rest) => {
  const { summary, dead } = await csv(
    `a,b\n1,"open\nstill\n2,y\n${rest}`,
    "",
    "limits: { record_mb: 0.1 }\nwhere: a = 2",
  );
  expect(dead).toMatchObject([{ line: 2, raw: '1,"open\nstill' }]);
  expect([summary.rows, summary.filtered]).toEqual([1, rest.split("\n").length - 1]);
});

test("a row past the limit is one dead letter", async () => {
  const [lines, endless] = [`"${"1,x\n".repeat(1000)}"`, "x".repeat(3e6)];
  const { rows, dead } = await csv(`a,b\n1,${lines}\n2,${endless}\n3,ok\n`, "", "limits: { record_mb: 0.001 }");
  expect([rows, dead]).toMatchObject([[{ a: 3, _source_line: 1004 }], [{ reason: "limit" }, { reason: "limit" }]]);
});

test("quotes that mean nothing are kept", async () => {
  const { data, summary } = await csv('a\tb\n"Weird Al" Yankovic\t12" mix\n');
  expect(data).toEqual([{ a: '"Weird Al" Yankovic', b: '12" mix' }]);
  expect(messages(summary.warnings)).toMatch(/source\.quote/);
  expect((await csv('a\tb\n"x"\t"y\n', "quote: none")).data).toEqual([{ a: '"x"', b: '"y' }]);
});

test("one column stays one, although a value holds a comma", async () => {
  const { data, dead } = await csv("name\nDoe\nRoe\nSmith, John\n");
  expect([data, dead]).toMatchObject([[{ name: "Doe" }, { name: "Roe" }], [{ line: 4 }]]);
});

test.each(["1,234", "1.234"])("%s beside semicolons stays text until the mark is set", async (cell) => {
  const { data, summary } = await csv(`a;b\nx;${cell}\n`);
  expect([data[0].b, messages(summary.warnings)]).toEqual([cell, expect.stringContaining("source.decimal")]);
  expect((await csv(`a;b\nx;${cell}\n`, `decimal: "${cell[1]}"`)).data[0].b).toBe(1.234);
});

test("thousands leave only the columns that are declared as numbers", async () => {
  const { data } = await csv(
    "ip;n\n192.168.100.200;1.234.567,5\nNA;NA\n",
    'thousands: ".", null_values: NA',
    "columns: { n: { type: double } }",
  );
  expect(data).toEqual([
    { ip: "192.168.100.200", n: 1234567.5 },
    { ip: null, n: null },
  ]);
});

test("a code page is noticed however late it shows", async () => {
  const { summary, data } = await csv(encode(`a,b\n${"1,x\n".repeat(200_000)}2,café\n`, "cp1252"), "", "where: a = 2");
  expect([summary.dead, data]).toEqual([0, [{ a: 2, b: "café" }]]);
});

test.each<[string, string | Buffer, RegExp]>([
  ["no header", "1,2\n3,4\n", /source\.column_names/],
  ["another script's code page", encode("a,b\n1,Привет\n", "cp1251"), /source\.encoding/],
  ["a broken header", 'a,"b\nc\n', /source\.quote/],
])("a file with %s is refused, with the setting that helps", async (_, content, message) => {
  const { summary } = await csv(content);
  expect([summary.quarantined, messages(summary.problems)]).toEqual([1, expect.stringMatching(message)]);
});

test.each([
  "Ann,31\nBob,42\n",
  "Ann,2024\nBob,2023\n",
  "1|bolt|north\n",
  "AB-1,red\nAB-2,blue\n",
  "a,\\N\nb,4\n",
  "1,unknown,2025-01-06 10:00:00,192.0.2.1\n2,5,2025-01-06 10:00:01,192.0.2.2\n",
  "ann@example.com,north\nbob@example.com,south\n",
  "bucket,a\nbucket,b\nbucket,c\n",
  "on,true\noff,false\n",
  "Jan  6 10:00:00 host started\nJan  6 10:00:01 host stopped\n",
])("the first row of %j is not taken for a header", async (content) => {
  expect(messages((await csv(content)).summary.problems)).toMatch(/is a record.*header_line to 1.*column_names/);
  expect((await csv(content, "header_line: 1")).summary.problems).toEqual([]);
});

test.each([
  "name,2024,2025\nann,1,2\n",
  "name,2024\nann,1\n",
  "shop,0,1,2\nnorth,7,3,9\n",
  "id,10,25,70\n1,5,6,7\n",
  "country,2020-01-01,2020-01-02\nChad,1,2\n",
  "q1,q2\nyes,no\n",
  "Gene name,0,6,24\nabc,1,2,3\n",
  "shop,202401,202403\nnorth,1,2\n",
  "word,language\nword,en\n",
  "name,2025-01-06 10:00:00\nann,1\n",
])("that of %j is", async (content) => {
  expect((await csv(content)).summary).toMatchObject({ rows: 1, problems: [] });
});

test.each(["\t", "|"])("a stray quote between %j swallows no rows, however many came before", async (delimiter) => {
  const usual = Array.from({ length: 300 }, (_, n) => `${n},"quoted",1\n`).join("");
  const odd = '1,"Open,10\n2,plain,20\n3,size 5",30\n4,"two\nlines",40\n5,"a,b"\n';
  const { data, summary } = await csv(`id,title,n\n${usual}${odd}`.replaceAll(",", delimiter));
  expect(data.slice(299).map(({ title }) => title)).toEqual([
    "quoted",
    '"Open',
    "plain",
    'size 5"',
    "two\nlines",
    '"a',
  ]);
  expect(messages(summary.warnings)).toMatch(/line 302.*source\.quote/);
});

test.each(["n/a", '"1,234.5"', "(2.5)", "$3", "−4"])("a column that is text only for %s is warned of", async (cell) => {
  const content = `a,b\nx,1\ny,${cell}\nz,2\n`;
  expect(messages((await csv(content)).summary.warnings)).toMatch(/column b has mostly numbers/);
  expect((await csv(content, "", "columns: { b: { type: string } }")).summary.warnings).toEqual([]);
});

test("a row of totals is warned of", async () => {
  expect(messages((await csv("a,b\nx,1\nTotal,1\n")).summary.warnings)).toMatch(/totals.*line 3/);
});

test("a required column that the header lacks is one finding", async () => {
  const { summary } = await csv("a,b\n1,2\n3,4\n", "", "columns: { c: { required: true } }");
  expect([summary.findings, messages(summary.problems)]).toEqual([{ c: 1 }, expect.stringContaining("has: a, b")]);
});

test.each(["", "\ufeff", "\n\n", "a,b\n"])("%j has no rows", async (content) => {
  expect((await csv(content)).summary).toMatchObject({ files: 1, records: 0 });
});

test.each<[string, string, string, string]>([
  ["a.csv", "utf8", "n,s\n1,é", "\n2,x\n3,x\n"],
  ["a.csv", "utf8", 'n,s\n1,é\n2,"half\nof\nthe', ' text"\n3,x\n'],
  ["a.csv", "cp1252", "n;s\r\n1;e\r\n", "2;é\r\n3;x\r\n"],
  ["a.tsv", "utf16le", "\ufeffn\ts\r\n1\té\r\n", "2\tx\r\n3\tx\r\n"],
  ["a.json", "utf16be", '\ufeff{"n":1}\n', '{"n":2}\n{"n":3}\n'],
])("%s in %s that has grown loads just its new records", async (name, encoding, first, more) => {
  const lake = await testLake();
  await lake.load({ [name]: encode(first, encoding) });
  await lake.load({ [name]: encode(first + more, encoding) });
  expect((await lake.rows()).map(({ n }) => n)).toEqual([1, 2, 3]);
});

test("the nulls of a dump are warned of", async () => {
  expect(messages((await csv("a,b\nx,\\N\n")).summary.warnings)).toMatch(/source\.dialect/);
});
