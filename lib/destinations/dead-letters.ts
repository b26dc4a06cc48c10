import type { Dataset } from "../config/dataset";
import { normalizeName } from "../schema/names";
import { type Field, parseType } from "../schema/types";
import type { Lake } from "../lake/lake";

export const DEAD_LETTER_FIELDS: Field[] = Object.entries({
  source_file: "string",
  file_id: "bigint",
  line: "bigint",
  reason: "string",
  label: "map<string,string>",
  errors: "array<struct<field:string,message:string,value:string>>",
  raw: "string",
  raw_base64: "string",
}).map(([name, type]) => ({ name, type: parseType(type) }));

export function deadLetterTable({ name }: Pick<Dataset, "name">): string {
  return `${normalizeName(name)}_dead_letters`;
}

/** Makes the table NAME_dead_letters. It needs no partitions: Athena reads every run's folder below it. */
export async function catalogDeadLetters({ store, catalog }: Lake, { name, destination }: Dataset): Promise<void> {
  await catalog?.register(
    {
      name: deadLetterTable({ name }),
      location: store.url(destination.dead_letters),
      version: 1,
      columns: DEAD_LETTER_FIELDS,
      partitionKeys: [],
      format: "ndjson",
    },
    [],
  );
}
