import { DATE_PARTS } from "../../lib/schema/types";
import { withDateParts } from "../contenders";
import { hexDigits, madeUpWord, times } from "../events";
import { GIVEN, prose, type RecordKind } from "./kind";

const ATTRIBUTES = "channel campaign coupon gift device referrer warehouse carrier locale ab_group".split(" ");
const COLUMNS = `{
  order_id: 'VARCHAR', user_id: 'BIGINT', placed_at: 'VARCHAR', status: 'VARCHAR', currency: 'VARCHAR',
  total: 'DECIMAL(12,2)', attributes: 'MAP(VARCHAR, VARCHAR)',
  shipping: 'STRUCT(name VARCHAR, street VARCHAR, city VARCHAR, postcode VARCHAR, country VARCHAR)',
  lines: 'STRUCT(sku VARCHAR, title VARCHAR, quantity BIGINT, price DECIMAL(10,2))[]'
}`;

export const orders: RecordKind = {
  title: "Orders with a decimal, a date pattern and a map",
  maker(random) {
    const words = prose(random);
    const cities = times(2000, () => madeUpWord(random));
    return ({ serial, userId, time }) => {
      const lines = times(1 + random.below(4), () => ({
        sku: `SKU-${random.below(50_000)}`,
        title: words(2 + random.below(4)),
        quantity: 1 + random.below(5),
        price: random.below(50_000) / 100,
      }));
      const attributes = ATTRIBUTES.filter(() => random.chance(0.35)).map((key) => [key, words(1)] as const);
      return JSON.stringify({
        order_id: `${serial}-${hexDigits(random, 12)}`,
        user_id: userId,
        placed_at: time.toISOString().replace(/(\d+)-(\d+)-(\d+)T([\d:]+).*/, "$3/$2/$1 $4"),
        status: random.among(["placed", "paid", "shipped", "returned"]),
        currency: random.among(["EUR", "USD", "GBP"]),
        total: lines.reduce((cents, { quantity, price }) => cents + quantity * Math.round(price * 100), 0) / 100,
        attributes: Object.fromEntries(attributes),
        shipping: {
          name: words(2),
          street: `${1 + random.below(200)} ${words(2)}`,
          city: random.among(cities),
          postcode: String(10_000 + random.below(89_999)),
          country: random.among(["DE", "FR", "GB", "US"]),
        },
        lines,
      });
    };
  },
  yaml: `
columns:
  placed_at: { type: timestamp, pattern: dd/MM/yyyy HH:mm:ss }
  total: decimal(12,2)
  attributes: map<string,string>
  lines: array<struct<sku:string,title:string,quantity:bigint,price:decimal(10,2)>>
destination: { partition_by: [year, month, day], date_from: placed_at }`,
  select: (files) =>
    withDateParts(
      `SELECT * REPLACE (strptime(placed_at, '%d/%m/%Y %H:%M:%S') AS placed_at)
       FROM read_ndjson(${files}, ${GIVEN}, columns = ${COLUMNS})`,
      "placed_at",
    ),
  partitionBy: DATE_PARTS,
  digest: "sum(epoch_us(placed_at)), sum(total), sum(hash(attributes, lines))",
};
