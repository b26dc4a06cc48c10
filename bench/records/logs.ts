import { DATE_PARTS } from "../../lib/schema/types";
import { withDateParts } from "../contenders";
import { hexDigits, madeUpWord, type Random, times } from "../events";
import { GIVEN, prose, type RecordKind } from "./kind";

const COLUMNS = `{
  time: 'TIMESTAMP', level: 'VARCHAR', service: 'VARCHAR', host: 'VARCHAR', trace_id: 'VARCHAR', user_id: 'BIGINT',
  message: 'VARCHAR', context: 'JSON'
}`;

/** Returns a function that makes an object with some of 400 keys, and values of any type. */
export function freeForm(random: Random, words: (count: number) => string): () => object {
  const keys = times(400, () => madeUpWord(random));
  const object = (depth: number): object =>
    Object.fromEntries(times(1 + random.below(depth === 0 ? 9 : 4), () => [random.among(keys), value(depth + 1)]));
  const value = (depth: number): unknown => {
    const roll = random.below(depth > 2 ? 80 : 100);
    if (roll < 35) return words(1 + random.below(4));
    if (roll < 60) return random.below(10 ** (1 + random.below(6)));
    if (roll < 68) return random.below(100_000) / 100;
    if (roll < 80) return random.among([true, false, null, hexDigits(random, 16)]);
    return roll < 90 ? times(random.below(4), () => value(depth + 1)) : object(depth);
  };
  return () => object(0);
}

export const logs: RecordKind = {
  title: "Logs with one free-form `json` column",
  maker(random) {
    const words = prose(random, ['"GET', "C:\\temp"]);
    const context = freeForm(random, words);
    const services = times(30, () => madeUpWord(random));
    return ({ userId, time }) =>
      JSON.stringify({
        time,
        level: random.chance(0.8) ? "info" : random.among(["debug", "warn", "error"]),
        service: random.among(services),
        host: `ip-10-0-${random.below(8)}-${random.below(250)}`,
        trace_id: hexDigits(random, 32),
        user_id: userId,
        message: words(4 + random.below(14)),
        context: context(),
      });
  },
  yaml: `
columns: { time: timestamp, context: json }
destination: { partition_by: [year, month, day], date_from: time }`,
  select: (files) => withDateParts(`FROM read_ndjson(${files}, ${GIVEN}, columns = ${COLUMNS})`, "time"),
  partitionBy: DATE_PARTS,
  digest: "sum(epoch_us(time)), sum(hash(message, CAST(context AS VARCHAR)))",
};
