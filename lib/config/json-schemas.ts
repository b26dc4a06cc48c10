import * as z from "zod";
import { datasetSchema } from "./dataset-schema";
import { environmentsSchema } from "./environment";
import { tableSchema } from "./table-schema";

const SCHEMAS: Record<string, z.ZodType> = {
  dataset: datasetSchema,
  table: tableSchema,
  environments: environmentsSchema,
};

/** zod spells the empty tuple with an empty `items`, which the standard forbids. */
function override({ jsonSchema }: { jsonSchema: z.core.JSONSchema.BaseSchema }): void {
  if (!Array.isArray(jsonSchema.items) || jsonSchema.items.length > 0) return;
  delete jsonSchema.items;
  jsonSchema.maxItems = 0;
}

/** The files in schemas/, by name. With them an editor completes and checks the YAML. */
export function jsonSchemas(): Record<string, string> {
  const files = Object.entries(SCHEMAS).map(([name, schema]) => {
    const json = {
      title: `lakeledger ${name}`,
      ...z.toJSONSchema(schema, { io: "input", target: "draft-7", override }),
    };
    return [`${name}.schema.json`, `${JSON.stringify(json, null, 2)}\n`] as const;
  });
  return Object.fromEntries(files);
}
