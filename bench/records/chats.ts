import { DATE_PARTS } from "../../lib/schema/types";
import { withDateParts } from "../contenders";
import { hexDigits, times } from "../events";
import { GIVEN, prose, type RecordKind } from "./kind";

const COLUMNS = `{
  id: 'VARCHAR', user_id: 'BIGINT', created_at: 'TIMESTAMP', model: 'VARCHAR',
  messages: 'STRUCT(role VARCHAR, content JSON)[]', usage: 'STRUCT(input_tokens BIGINT, output_tokens BIGINT)'
}`;
const ESCAPED = ["\n", "\n\n", '"yes"', "\t", "a\\b", "\n- ", "café", "—", "日本語", "😀", "```\n"];

/** As Python writes JSON. */
function asciiOnly(json: string): string {
  return json.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export const chats: RecordKind = {
  title: "Chats whose content is text or a list, with escapes",
  maker(random) {
    const words = prose(random, ESCAPED);
    const part = (): object =>
      random.chance(0.8)
        ? { type: "text", text: words(5 + random.below(80)) }
        : { type: "image", url: `https://example.com/${hexDigits(random, 24)}.png` };
    const content = (): unknown =>
      random.chance(0.7) ? words(5 + random.below(150)) : times(1 + random.below(3), part);
    return ({ serial, userId, time }) => {
      const messages = times(2 + random.below(5), content).map((one, turn) => ({
        role: turn % 2 === 0 ? "user" : "assistant",
        content: one,
      }));
      const chat = {
        id: `chat-${serial}-${hexDigits(random, 8)}`,
        user_id: userId,
        created_at: time,
        model: random.among(["small", "medium", "large"]),
        messages,
        usage: { input_tokens: random.below(4000), output_tokens: random.below(2000) },
      };
      return asciiOnly(JSON.stringify(chat));
    };
  },
  yaml: `
columns:
  created_at: timestamp
  messages: array<struct<role:string,content:json>>
destination: { partition_by: [year, month, day], date_from: created_at }`,
  select: (files) => withDateParts(`FROM read_ndjson(${files}, ${GIVEN}, columns = ${COLUMNS})`, "created_at"),
  partitionBy: DATE_PARTS,
  // lakeledger keeps the escapes as they were written, and DuckDB writes its own.
  digest: "sum(epoch_us(created_at)), sum(hash(list_transform(messages, lambda m: CAST(json(m.content) AS VARCHAR))))",
};
