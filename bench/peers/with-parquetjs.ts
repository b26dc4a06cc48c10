// JSON.parse and parquetjs-lite on one thread, with the schema given.
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ParquetSchema, ParquetWriter } from "parquetjs-lite";
import { filesBelow } from "../suite";

const leaf = (type: string): object => ({ type, optional: true, compression: "SNAPPY" });
const [text, integer, double] = [leaf("UTF8"), leaf("INT64"), leaf("DOUBLE")];
const geo = { fields: { country: text, lat: double, lon: double } };
const tags = { type: "UTF8", repeated: true, compression: "SNAPPY" };
const items = { repeated: true, fields: { sku: text, quantity: integer, price: double, tags } };
const schema = new ParquetSchema({
  id: text,
  event_timestamp: text,
  user_id: integer,
  score: double,
  is_labelled: leaf("BOOLEAN"),
  metadata: { fields: { app_version: text, user_agent: text, session: text, geo } },
  payload: { fields: { transaction_id: text, note: text, items } },
  filename: text,
});

async function main(source: string, output: string): Promise<void> {
  const writers = new Map<string, ParquetWriter>();
  for (const filename of filesBelow(source)) {
    for (const line of readFileSync(filename, "utf8").trimEnd().split("\n")) {
      const record = JSON.parse(line) as { event_timestamp: string; MODE: string };
      const folder = join(output, `date=${record.event_timestamp.slice(0, 10)}`, `mode=${record.MODE}`);
      if (!writers.has(folder)) {
        mkdirSync(folder, { recursive: true });
        writers.set(
          folder,
          await ParquetWriter.openFile(schema, join(folder, "part.parquet"), { useDataPageV2: false }),
        );
      }
      await writers.get(folder)!.appendRow({ ...record, filename });
    }
  }
  for (const writer of writers.values()) await writer.close();
}

void main(process.argv[2]!, process.argv[3]!);
