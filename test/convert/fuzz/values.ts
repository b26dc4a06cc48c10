// Random JSON for the fuzz, as text: mostly what a column expects, sometimes near it, and now and then anything.
import { type Random, times } from "../../../bench/events";

export type Maker = (random: Random) => string;

const PIECES = [
  ...'{}[]",:\\ \t\n-+.0159eEuaT\0\x1f\x7fé',
  ...["null", "true", "false", "\\u", "\\ud800", "\\udc00", '""', "{}", "[]", "1e400", "-0", "9007199254740993"],
  ...["99999999999999999999", "0.12345678901234567890", '"Id":1,', '"id":2,', '"k":"w",', '"new":[[]],', "NaN", ",,"],
  ...['b"YQ=="', 'd"2025-01-06T00:00:00Z"', "\r"],
];

export function mutate(text: string, random: Random, pieces = PIECES) {
  let result = text;
  for (let edits = 1 + random.below(2); edits > 0; edits--) {
    const at = 1 + random.below(result.length);
    result =
      result.slice(0, at) + (random.chance(0.8) ? random.among(pieces) : "") + result.slice(at + random.below(3));
  }
  return result;
}

export const oneOf =
  (...choices: (string | Maker)[]): Maker =>
  (random) => {
    const choice = random.among(choices);
    return typeof choice === "string" ? choice : choice(random);
  };
export const mostly =
  (usual: Maker, rare: Maker, share = 0.03): Maker =>
  (random) =>
    (random.chance(share) ? rare : usual)(random);
export const quoted =
  (maker: Maker): Maker =>
  (random) =>
    JSON.stringify(maker(random));
export const list =
  (item: Maker, most = 4): Maker =>
  (random) =>
    `[${times(random.below(most + 1), () => item(random)).join(",")}]`;

export function digits(random: Random, count: number) {
  return times(count, () => random.below(10))
    .join("")
    .replace(/^0(?=.)/, "7");
}

export const smallInteger: Maker = (random) => String(random.below(2000) - 500);
export const money: Maker = (random) =>
  `${random.among(["", "", "-"])}${random.below(1e4)}${random.among(["", ".5", ".25", ".10", ".500", "e2", "00e-2"])}`;
export const fullDouble: Maker = (random) => {
  const value = (random.below(2 ** 30) / (1 + random.below(2 ** 30))) * 10 ** (random.below(40) - 20);
  return random.among([String(value), value.toPrecision(17), value.toExponential(18), value.toExponential(17)]);
};
/** One digit, a point, and any number of places. */
export const smallFraction: Maker = (random) => {
  const places = "0".repeat(random.among([0, 0, 1, 2, 7])) + digits(random, 1 + random.below(19));
  return `${random.among(["", "-"])}${random.among([0, 0, 0, 1, 9])}.${random.chance(0.02) ? "0" : places}`;
};
export const anyNumber = oneOf(
  smallInteger,
  money,
  fullDouble,
  (random) => `${random.among(["", "-"])}${digits(random, 1 + random.below(24))}`,
  (random) =>
    `${digits(random, 1 + random.below(12))}.${digits(random, 1 + random.below(12))}${"0".repeat(random.below(4))}`,
  (random) => `${digits(random, 1 + random.below(19))}e${random.below(60) - 30}`,
  oneOf(
    "0",
    "-0",
    "0.0",
    "-0.0",
    "0e99",
    "1e400",
    "1e-400",
    "5e-324",
    "3.0",
    "2147483647",
    "2147483648",
    "-2147483648",
    "-2147483649",
  ),
  oneOf(
    "9223372036854775807",
    "9223372036854775808",
    "-9223372036854775808",
    "-9223372036854775809",
    "9007199254740993",
    "NaN",
    "-Infinity",
    "Infinity",
  ),
);
export const numeral = oneOf(
  anyNumber,
  anyNumber,
  (random) => random.among(["+", "0", "00", " ", "-0", ".", "+-", "$"]) + anyNumber(random),
  (random) => anyNumber(random).replace(".", ","),
  oneOf("", " ", "5.", "12E3", "1e", "-"),
);
export const word = oneOf(
  "a",
  "b",
  "north",
  "Süd",
  "東京",
  "x y",
  "😀",
  "TRUE",
  "false",
  " ",
  "",
  "\u00a0",
  'say "hi"',
  "two\nlines",
  "back\\slash",
  "[1",
  "{}",
);
export const text: Maker = (random) =>
  random.chance(0.1)
    ? random.among(['"\\u0031"', '"\\ud83d\\ude00"', '"\\/\\b\\f"', '"\\u0000"'])
    : JSON.stringify(times(1 + random.below(random.chance(0.05) ? 40 : 2), () => word(random)).join(""));
export const base64: Maker = (random) => {
  const padded = Buffer.from(times(random.below(6), () => random.below(256))).toString("base64");
  return random.chance(0.9)
    ? padded
    : random.among([padded.replace(/=+$/, ""), `${padded}=`, "YR==", "Y", "a-_b", "YQ="]);
};

export function anything(random: Random, depth = 0): string {
  const key = oneOf('"a"', '"b"', '"A"', '"k"', '"secret"', '"a/b~"', '""');
  const member = () => `${key(random)}${random.among([":", ":", ": "])}${anything(random, depth + 1)}`;
  const scalar = oneOf(anyNumber, text, "true", "false", "null", quoted(numeral));
  if (depth > 2 || random.chance(0.6)) return scalar(random);
  return random.chance(0.5)
    ? list(() => anything(random, depth + 1), 3)(random)
    : `{${times(random.below(3), member).join(", ")}}`;
}

/** A name that ends in `?` is often left out. */
export function object(fields: Record<string, Maker>, oddShare = 0.01): Maker {
  return (random) => {
    const present = Object.entries(fields).filter(([name]) => !random.chance(name.endsWith("?") ? 0.3 : oddShare / 2));
    if (random.chance(0.05)) present.reverse();
    const members = present.map(
      ([name, maker]) =>
        `${JSON.stringify(name.replace(/\?$/, ""))}:${(random.chance(oddShare) ? anything : maker)(random)}`,
    );
    if (members.length > 0 && random.chance(oddShare / 2)) members.push(random.among(members));
    return `{${members.join(",")}}`;
  };
}

export const instant = (random: Random) =>
  new Date(Date.UTC(2024, 0, 1) + random.below(366 * 86_400) * 1000 + random.below(1000));
export const isoTime: Maker = (random) => instant(random).toISOString();

/** Records, a few of which are damaged. */
export function records(maker: Maker, count: number, random: Random, damagedShare = 0.03) {
  return times(count, () => (random.chance(damagedShare) ? mutate(maker(random), random) : maker(random)));
}
