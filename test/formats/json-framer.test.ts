import fc from "fast-check";
import { JsonFramer } from "../../lib/formats/json/framer";

const LIMITS = { maxBytes: 2 ** 20, maxDepth: 128 };

/** Each record as `[line, text]`, with the reason after them if it is rejected. */
function frame(input: string | Buffer, { chunk = Infinity, limits = LIMITS, recordsAt = undefined } = {}) {
  const records = [];
  const framer = new JsonFramer(
    {
      describe() {},
      warn() {},
      scan: (text, start) => text.skip(start, 0),
      accept: (line, source, start, end) => void records.push([line, source.toString("utf8", start, end)]),
      reject: (line, reason, _, raw) => void records.push([line, reason === "limit" ? "" : raw.toString(), reason]),
    },
    limits,
    recordsAt,
  );
  const bytes = Buffer.from(input);
  for (let at = 0; at < bytes.length; at += chunk) framer.push(bytes.subarray(at, at + chunk));
  framer.finish();
  return records;
}

const good = (line, text) => [line, text];
const bad = (line, text) => [line, text, "malformed"];
const tooBig = (line) => [line, "", "limit"];
const [A, B, C] = ['{"a":1}', '{"b":2}', '{"c":3}'];

describe.each([Infinity, 1, 7])("in chunks of %d", (chunk) => {
  test.each([
    ["LF, CRLF and CR", `${A}\r\n\r\n${B}\r${C}\n`, [good(1, A), good(3, B), good(4, C)]],
    ["marks of joined files", `\ufeff${A}\n\ufeff${B}`, [good(1, A), good(2, B)]],
    ["a cut first line", `{"a":\n${B}\n${C}`, [bad(1, '{"a":'), good(2, B), good(3, C)]],
    ["a cut line before the last", `${A}\n{"a":[\n${C}`, [good(1, A), bad(2, '{"a":['), good(3, C)]],
    ["a lone brace", `${A}\n{\n${C}\n`, [good(1, A), bad(2, "{"), good(3, C)]],
    ["an indented neighbour", `${A}\n{"a":\n  ${B}\n${C}`, [good(1, A), bad(2, '{"a":'), good(3, B), good(4, C)]],
    ["text after an object", `${A}oops\n`, [bad(1, `${A}oops`)]],
    [
      "a run of objects among lines",
      `${A} ${B}\n${A}${B}x\n${C}`,
      [good(1, A), good(1, B), bad(2, `${A}${B}x`), good(3, C)],
    ],
    ["one long line, cut", `${A}${B}{"c":"`, [good(1, A), good(1, B), bad(1, '{"c":"')]],
    [
      "one long line, damaged inside",
      `{"a":x}${B}{"a":x}${C}`,
      [bad(1, '{"a":x}'), good(1, B), bad(1, '{"a":x}'), good(1, C)],
    ],
    [
      "values that aren't objects",
      `[INFO] hi\n${A}\n[${B}]\n"s"\nnull`,
      [bad(1, "[INFO] hi"), good(2, A), bad(3, `[${B}]`), bad(4, '"s"'), bad(5, "null")],
    ],
    [
      "an array with odd elements",
      `[1,${A},{"x":},oops,${B}]`,
      [bad(1, "1"), good(1, A), bad(1, '{"x":}'), bad(1, "oops"), good(1, B)],
    ],
    ["a comment above an array", `// hi\n[${A},\n${B}]`, [bad(1, "// hi"), good(2, A), good(3, B)]],
    ["an array on each line", `[${A}]\n[${B},${C}]\n[]`, [good(1, A), good(2, B), good(2, C)]],
    ["an array cut in a record", `[\n${A},\n{"b":`, [good(2, A), bad(3, '{"b":')]],
    ["an array cut between records", `[${A},`, [good(1, A), bad(1, "")]],
    ["a cut element on its own line", `[\n {"a":"x\n ${B}\n]`, [bad(2, '{"a":"x'), good(3, B)]],
    [
      "a broken pretty record keeps its inner objects",
      `{\n  "a": oops,\n  "b": [\n    ${B}\n  ]\n}\n{\n  "c": 3\n}`,
      [bad(1, `{\n  "a": oops,\n  "b": [\n    ${B}\n  ]\n}`), good(7, '{\n  "c": 3\n}')],
    ],
    ["a cut pretty record", '{\n  "a": 1,\n{\n  "c": 3\n}', [bad(1, '{\n  "a": 1,'), good(3, '{\n  "c": 3\n}')]],
    [
      "a broken pretty element",
      '[\n  {\n    "a": x\n  },\n  {\n    "c": 3\n  }\n]',
      [bad(2, '{\n    "a": x\n  }'), good(5, '{\n    "c": 3\n  }')],
    ],
    ["half a surrogate pair", `{"\\ud800":1}${B}`, [bad(1, '{"\\ud800":1}'), good(1, B)]],
  ])("%s", (_, input, expected) => expect(frame(input, { chunk })).toEqual(expected));

  const long = `{"s":"${"}x".repeat(100)}"}`;
  const deep = `{"d":${"[".repeat(9)}${"]".repeat(9)}}`;
  test.each([
    ["on its line", `${A}\n${long}\n${deep}\n${B}`, [good(1, A), tooBig(2), tooBig(3), good(4, B)]],
    ["in a run", `${A}${long}${deep}${B}`, [good(1, A), tooBig(1), tooBig(1), good(1, B)]],
    ["in an array", `[${long},${deep},${B}]`, [tooBig(1), tooBig(1), good(1, B)]],
    ["pretty", `{\n${'  "k": 1,\n'.repeat(30)}  "z": 1\n}\n${B}`, [tooBig(1), good(34, B)]],
    ["unclosed", `{"s":"${"x".repeat(300)}\n${B}`, [tooBig(1), good(2, B)]],
  ])("a record past a limit, %s", (_, input, expected) => {
    expect(frame(input, { chunk, limits: { maxBytes: 100, maxDepth: 8 } })).toEqual(expected);
  });

  test.each([
    ["after other members", `{"n":{"r":[1]},"Data":{"R":[${A},${B}],"z":1}}`, [good(1, A), good(1, B)]],
    ["on each line", `{"data":{"r":[${A}]}}\n{"data":{"r":[]}}\n{"data":{"r":[${B}]}}`, [good(1, A), good(3, B)]],
    [
      "cut, with another after it",
      `{"data":{"r":[${A},{"b\n{"data":{"r":[${C}]}}`,
      [good(1, A), bad(1, '{"b'), good(2, C)],
    ],
    ["cut after a comma", `{"data":{"r":[${A},\n{"data":{"r":[${C}]}}\n`, [good(1, A), bad(1, ""), good(2, C)]],
    ["without the list", `${A}\n{"data":{"r":[${B}]}}`, [bad(1, A), good(2, B)]],
  ])("a wrapper %s", (_, input, expected) => {
    expect(frame(input, { chunk, recordsAt: ["data", "r"] })).toEqual(expected);
  });
});

/** The reference: `JSON.parse`, less what the design calls malformed. */
function isRecord(bytes: Buffer) {
  try {
    const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
    const value = JSON.parse(text);
    const strings = text.match(/"(?:[^"\\]|\\.)*"/gs) ?? [];
    return (
      typeof value === "object" &&
      value !== null &&
      !Array.isArray(value) &&
      strings.every((s) => JSON.parse(s).isWellFormed())
    );
  } catch {
    return false;
  }
}

const objectText = fc
  .dictionary(fc.string({ unit: "binary", maxLength: 4 }), fc.jsonValue({ stringUnit: "binary", maxDepth: 3 }), {
    maxKeys: 4,
  })
  .map((value) => JSON.stringify(value));
const fragment = fc.oneof(
  fc
    .constantFrom(...'{}[]",:\\ \t-+.eE0159tfnu\0\x7f', "\\u", "\\ud83d", "\\ude00", "\\u00e9", "null", "00", "1e5", "")
    .map((s) => Buffer.from(s)),
  fc.integer({ min: 0x80, max: 0xff }).map((byte) => Buffer.from([byte])),
);
const damagedLine = fc
  .tuple(objectText, fc.array(fc.tuple(fc.nat(), fc.nat(2), fragment), { maxLength: 2 }))
  .map(([text, edits]) =>
    edits.reduce((bytes, [position, removed, added]) => {
      const at = 1 + (position % bytes.length);
      return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
    }, Buffer.from(text)),
  );

test("the scanner agrees with a reference parser on which lines are records", () => {
  const verdicts = new Set();
  fc.assert(
    fc.property(fc.array(damagedLine, { maxLength: 6 }), fc.integer({ min: 1, max: 64 }), (damaged, chunk) => {
      // A whole line between the others, so that no two damaged ones can add up to a record.
      const lines = damaged
        .filter((line) => !/\}\s*\{/.test(line.toString()))
        .flatMap((line) => [Buffer.from(A), line, Buffer.from(B)]);
      const input = Buffer.concat(lines.flatMap((line) => [line, Buffer.from("\n")]));
      const expected = lines.map((line, index) => [index + 1, isRecord(line)]);
      expect(frame(input, { chunk }).map((record) => [record[0], record.length === 2])).toEqual(expected);
      for (const [, verdict] of expected) verdicts.add(verdict);
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(verdicts.size).toBe(2);
});

test("any framing of any records gives those records, however the bytes arrive", () => {
  const framings = [
    (values) => values.map((value) => JSON.stringify(value)).join(""),
    (values) => values.map((value) => JSON.stringify(value, null, 2)).join("\n"),
    (values) => values.map((value) => JSON.stringify(value, null, "\t").replaceAll("\n", "\r\n")).join(""),
    (values) => JSON.stringify(values),
    (values) => JSON.stringify(values, null, 1),
  ];
  fc.assert(
    fc.property(
      fc.array(objectText),
      fc.constantFrom(...framings),
      fc.integer({ min: 1, max: 99 }),
      (texts, join, chunk) => {
        const records = frame(join(texts.map((text) => JSON.parse(text))), { chunk });
        expect(records.map(([, text, reason]) => reason ?? JSON.stringify(JSON.parse(text)))).toEqual(texts);
      },
    ),
    { seed: 2, numRuns: 1000 },
  );
});

test("noise never hangs the framer, and is cut the same way in chunks as whole", () => {
  const noise = fc
    .array(fc.constantFrom(A, ...'{}[]",:\n\n\r x\\', "  ", '"k":', "1", "\n  "), { maxLength: 40 })
    .map((p) => p.join(""));
  fc.assert(
    fc.property(noise, fc.integer({ min: 1, max: 9 }), fc.constantFrom(undefined, ["k"]), (input, chunk, recordsAt) => {
      expect(frame(input, { chunk, recordsAt })).toEqual(frame(input, { recordsAt }));
    }),
    { seed: 3, numRuns: 20_000 },
  );
});
