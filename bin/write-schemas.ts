import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jsonSchemas } from "../lib/config/json-schemas";
import { packageRoot } from "../lib/package-root";

const folder = join(packageRoot(), "schemas");
mkdirSync(folder, { recursive: true });
for (const [name, text] of Object.entries(jsonSchemas())) writeFileSync(join(folder, name), text);
