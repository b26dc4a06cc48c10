import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { sumOf } from "../../lib/lists";
import { DATE_PARTS } from "../../lib/schema/types";
import { withDateParts } from "../contenders";
import { hexDigits, times } from "../events";
import { asLines, GIVEN, gzipped, prose, type RecordKind } from "./kind";

/** A value as DynamoDB JSON. */
export function tagged(value: unknown): Record<string, unknown> {
  if (value === null) return { NULL: true };
  if (Array.isArray(value)) return { L: value.map(tagged) };
  if (value instanceof Set) return { SS: [...(value as Set<string>)] };
  if (typeof value === "object")
    return { M: Object.fromEntries(Object.entries(value).map(([key, one]) => [key, tagged(one)])) };
  return typeof value === "number" ? { N: String(value) } : { [typeof value === "string" ? "S" : "BOOL"]: value };
}

/** Makes a full export of a folder of data files, given each one's name and count of items. */
export function addManifests(folder: string, counts: Map<string, number>): void {
  mkdirSync(join(folder, "data"));
  const entries = [...counts].map(([name, itemCount]) => {
    renameSync(join(folder, name), join(folder, "data", name));
    return JSON.stringify({ itemCount, dataFileS3Key: `data/${name}` });
  });
  writeFileSync(join(folder, "manifest-files.json"), entries.join("\n"));
  const summary = { itemCount: sumOf(counts.values(), Number), exportTime: new Date(0) };
  writeFileSync(join(folder, "manifest-summary.json"), JSON.stringify(summary));
}

const [S, N] = ["STRUCT(S VARCHAR)", "STRUCT(N VARCHAR)"];
const ITEM = `STRUCT(
  pk ${S}, sk ${S}, user_id ${N}, created_at ${S}, status ${S}, amount ${N}, is_gift STRUCT(BOOL BOOLEAN), note ${S},
  tags STRUCT(SS VARCHAR[]), card STRUCT(M STRUCT(brand ${S}, country ${S}, expires ${N})),
  lines STRUCT(L STRUCT(M STRUCT(sku ${S}, quantity ${N}, price ${N}))[])
)`;
const UNWRAPPED = `
  Item.pk.S AS pk, Item.sk.S AS sk, CAST(Item.user_id.N AS BIGINT) AS user_id,
  CAST(Item.created_at.S AS TIMESTAMP) AS created_at, Item.status.S AS status,
  CAST(Item.amount.N AS DECIMAL(12,2)) AS amount, Item.is_gift.BOOL AS is_gift, Item.note.S AS note, Item.tags.SS AS tags,
  {brand: Item.card.M.brand.S, country: Item.card.M.country.S, expires: CAST(Item.card.M.expires.N AS BIGINT)} AS card,
  list_transform(Item.lines.L, lambda l:
    {sku: l.M.sku.S, quantity: CAST(l.M.quantity.N AS BIGINT), price: CAST(l.M.price.N AS DOUBLE)}) AS lines,
  filename`;

export const dynamodb: RecordKind = {
  title: "A gzipped DynamoDB export",
  maker(random) {
    const words = prose(random);
    return ({ serial, userId, time }) => {
      const item = {
        pk: `USER#${userId}`,
        sk: `PAYMENT#${serial}#${hexDigits(random, 16)}`,
        user_id: userId,
        created_at: time.toISOString(),
        status: random.among(["pending", "settled", "refunded"]),
        amount: random.below(1_000_000) / 100,
        is_gift: random.chance(0.1),
        note: words(3 + random.below(20)),
        tags: new Set(words(1 + random.below(3)).split(" ")),
        card: {
          brand: random.among(["visa", "mastercard", "amex"]),
          country: random.among(["DE", "FR", "GB", "US"]),
          expires: 2025 + random.below(6),
        },
        lines: times(1 + random.below(4), () => ({
          sku: `SKU-${random.below(50_000)}`,
          quantity: 1 + random.below(5),
          price: random.below(50_000) / 100,
        })),
      };
      return JSON.stringify({ Item: tagged(item).M });
    };
  },
  file: (records, name) => gzipped(name, asLines(records)),
  finish: addManifests,
  source: "format: dynamodb-export",
  yaml: `
columns: { created_at: timestamp, amount: "decimal(12,2)" }
destination: { partition_by: [year, month, day], date_from: created_at }`,
  select: (files) =>
    withDateParts(
      `SELECT ${UNWRAPPED} FROM read_ndjson(${files}, ${GIVEN}, columns = {Item: '${ITEM}'})`,
      "created_at",
    ),
  partitionBy: DATE_PARTS,
  digest: "sum(epoch_us(created_at)), sum(amount), sum(hash(sk, note, tags, card, lines))",
};
