// The ways in which records of JSON stand in a file, and those that are rewritten before they are read.
import { type Random, times } from "../../../bench/events";
import { expectAgreement, randomFor, RUNS } from "./differential";
import * as make from "./values";

const { anything, anyNumber, list, mostly, object, oneOf, quoted, smallInteger, text } = make;
const RECORD = object({
  id: smallInteger,
  "host?": text,
  user: object({ name: text, tags: list(text) }),
  raw: (random) => anything(random),
});
const YAML = "columns: { raw: json }\n";

/** Puts white space between the tokens. */
function spaced(json: string, random: Random, lineBreak = "\n") {
  const indent = random.among(["  ", "\t", " ".repeat(20)]);
  let depth = 0;
  return json.replace(/"(?:[^"\\]|\\.)*"|[{[\]},:]/g, (token) => {
    if (token[0] === '"' || token === ":") return token === ":" ? ": " : token;
    depth = Math.max(0, depth + ("{[".includes(token) ? 1 : token === "," ? 0 : -1));
    const gap = lineBreak + indent.repeat(depth);
    return "}]".includes(token) ? gap + token : token + gap;
  });
}

function inGroups(records: string[], random: Random, wrap: (group: string[], index: number) => string) {
  const groups: string[] = [];
  for (const left = [...records]; left.length > 0;)
    groups.push(wrap(left.splice(0, 1 + random.below(80)), groups.length));
  return groups.join("\n");
}

type Frame = (records: string[], random: Random) => string | Buffer;
const lines: Frame = (records) => `${records.join("\n")}\n`;

const attribute = (random: Random, depth = 0): string =>
  oneOf(
    ...[
      object({ S: text }, 0.002),
      object({ N: quoted(mostly(anyNumber, make.numeral, 0.02)) }, 0.002),
      '{"BOOL":true}',
      '{"NULL": true}',
    ],
    ...[
      object({ B: quoted(() => Buffer.from(text(random)).toString("base64")) }),
      object({ SS: list(text) }),
      object({ NS: list(quoted(smallInteger)) }),
    ],
    mostly(
      oneOf('{"BS":["YQ=="]}'),
      oneOf(
        '{"NULL":false}',
        '{"X":1}',
        '{"SS":[1]}',
        '{"S":"a","N":"1"}',
        '{"B":"YQ"}',
        '{"L":[{"S":"a"},]}',
        '{"":1}',
      ),
      0.2,
    ),
    ...(depth > 1
      ? []
      : [
          object({ L: list(() => attribute(random, depth + 1)) }),
          object({ M: object({ "a?": () => attribute(random, depth + 1) }) }),
        ]),
  )(random).replace(/"(NaN|-?Infinity)"/, '"1"');
const IMAGE = object({
  pk: object({ S: text }),
  "n?": object({ N: quoted(make.money) }),
  any: attribute,
  kept: attribute,
});
const METADATA = object({
  WriteTimestampMicros: oneOf('{"N":"1736157600000001"}', '"1736157600"', "17", '{"N":"017"}'),
});
const ITEMS = oneOf(
  ...times(6, () => object({ Item: IMAGE })),
  ...times(3, () =>
    object({ Metadata: METADATA, Keys: object({ pk: object({ S: text }) }), "OldImage?": IMAGE, "NewImage?": IMAGE }),
  ),
);

const wrapped = oneOf(
  ...["$oid", "$uuid"].map((key) => object({ [key]: text })),
  ...["$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"].map((key) =>
    object({ [key]: quoted(make.numeral) }),
  ),
  object({ $binary: object({ base64: quoted(make.base64), subType: oneOf('"00"', '"06"') }) }),
  oneOf('{"$minKey":1}', '{"$undefined":true}', '{"$ref":"a","$id":{"$oid":"b"}}'),
);
const millis = oneOf(smallInteger, "1736157600123", "-62135596800001", "253402300799999", "1.5");
const date = object({
  $date: oneOf(
    quoted(make.isoTime),
    '"2025-01-06T10:00:00.1234567+01:00"',
    '"2025-01-06"',
    '"soon"',
    millis,
    object({ $numberLong: quoted(millis) }),
  ),
});
const DOCUMENT = object({
  _id: object({ $oid: text }),
  at: date,
  declared: date,
  n: object({ $numberLong: quoted(smallInteger) }),
  any: wrapped,
  kept: list(oneOf(wrapped, date)),
});

const inString = (maker: make.Maker): make.Maker =>
  mostly(
    quoted(maker),
    oneOf(
      maker,
      text,
      quoted((random) => ` ${spaced(maker(random), random)}\n`),
    ),
    0.06,
  );
const ENVELOPE = object({
  id: smallInteger,
  Body: inString(object({ topic: text, message: inString(RECORD), "parts?": list(inString(list(smallInteger))) })),
});
const JSON_IN = "json_in: [body, body.message, body.parts]";

const CASES: Record<string, [source: string, Frame, make.Maker?, yaml?: string, leastTaken?: number]> = {
  "lines that end in CRLF, among blank ones": [
    "",
    (records, random) => records.map((one) => one + random.among(["\r\n", " \r\n", "\r\n\r\n  ", "\r"])).join(""),
  ],
  "lines with spaces": [
    "",
    (records, random) =>
      lines(
        records.map((one) => spaced(one, random, " ").replace(/\s\s+/g, " ")),
        random,
      ),
  ],
  "lines with bytes that are no UTF-8": [
    "",
    (records, random) =>
      Buffer.concat(records.map((one) => Buffer.from(`${one}\n`, random.chance(0.02) ? "latin1" : "utf8"))),
  ],
  "objects run together": [
    "",
    (records, random) => inGroups(records, random, (group) => group.join(random.among(["", " "]))),
  ],
  "pretty-printed objects": [
    "",
    (records, random) => records.map((one) => spaced(one, random, random.among(["\n", "\r\n"]))).join("\n"),
  ],
  "an array on one line": ["", (records) => `[${records.join(",")}]`],
  "an array with a record on each line": ["", (records) => `[\n${records.join(",\n")}\n]\n`],
  "a pretty-printed array": [
    "",
    (records, random) => `[\n  ${records.map((one) => spaced(one, random, "\n  ")).join(",\n  ")}\n`,
  ],
  "wrappers, some of them cut": [
    "records_at: data.items",
    (records, random) =>
      inGroups(
        records,
        random,
        (group) => `{"data":{"items":[${group.join(random.among([",", ",\n"]))}${random.chance(0.9) ? "]}}" : ""}`,
      ),
  ],
  "parent fields before the list": [
    "records_at: items, parent_fields: [page, meta.host]",
    (records, random) =>
      inGroups(
        records,
        random,
        (group, page) => `{"page":${page},"meta":{"host":${anything(random)}},"items":[${group.join(",")}]}`,
      ),
  ],
  "parent fields after the list": [
    "records_at: items, parent_fields: [page, host]",
    (records, random) =>
      inGroups(
        records,
        random,
        (group, page) => `{"items":[${group.join(",")}],"page":${page}${page % 9 ? "" : ',"host":"a"'}}`,
      ),
  ],
  "parent fields that hold JSON": [
    `records_at: items, parent_fields: [page], json_in: [page, raw]`,
    (records, random) =>
      inGroups(records, random, (group, page) => `{"page":"[${page}]","items":[${group.join(",")},{}]}`),
    object({ id: smallInteger, raw: inString(list(text)) }),
  ],
  "hive folders": [
    "hive_folders: true",
    lines,
    object({
      id: smallInteger,
      "city?": mostly(oneOf('"New York"'), text),
      "day?": mostly(oneOf('"07"'), oneOf("7", "null")),
    }),
    "columns: { day: int }",
  ],
  "rows that are arrays": [
    "column_names: [a, b, c], hive_folders: true",
    lines,
    mostly((random) => `[${smallInteger(random)},${text(random)},${anything(random)}]`, list(text)),
  ],
  json_in: [
    JSON_IN,
    lines,
    ENVELOPE,
    "columns: { raw: { from: body.message.raw, type: json } }\ndrop: [body.message.raw]",
    0.7,
  ],
  DynamoDB: [
    "format: dynamodb-export",
    lines,
    ITEMS,
    `columns: { kept: json, n: { type: "decimal(12,2)", min: -9000 }, pk: { on_null: drop } }`,
    0.7,
  ],
  "DynamoDB with json_in": [
    `format: dynamodb-export, ${JSON_IN}`,
    lines,
    object({ Item: object({ body: object({ S: inString(RECORD) }), b: oneOf('{"B":"YQ=="}') }) }),
    "",
  ],
  MongoDB: [
    "format: mongodb-json",
    lines,
    DOCUMENT,
    "columns: { kept: json, declared: { type: timestamp, pattern: epoch_s } }",
  ],
  "MongoDB in an array, with json_in": [
    "format: mongodb-json, json_in: [a]",
    (records, random) => `[${records.map((one) => spaced(one, random)).join(",")}]`,
    object({ at: date, a: inString(RECORD) }),
    "",
  ],
};

test.each(Object.entries(CASES))(
  "the kernel and the walker agree: %s",
  async (name, [source, frame, maker = RECORD, yaml = YAML, leastTaken]) => {
    const random = randomFor(name);
    // Damage can cost all the rest of a line, so where lines are long it is rare.
    const bytes = frame(
      make.records(maker, RUNS * 150, random, frame === lines || /^lines|pretty/.test(name) ? 0.03 : 0.001),
      random,
    );
    await expectAgreement(
      { name: "city=New%20York/day=07/a.json", bytes, yaml: `source: { ${source} }\n${yaml}` },
      leastTaken,
    );
  },
);
