import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";

// Imports run one way: a folder may use its own layer and those after it.
const LAYERS = [
  ["cli", "infra"],
  ["cloud"],
  ["operations"],
  ["read"],
  ["standalone"],
  ["tables"],
  ["sources"],
  ["commit"],
  ["destinations"],
  ["lake"],
  ["convert", "ledger", "store", "catalog"],
  ["formats"],
  ["schema", "config", "duckdb", "aws"],
];

const layerRules = LAYERS.flatMap((folders, depth) =>
  folders.map((folder) => {
    const barred = [...LAYERS.slice(0, depth).flat(), ...(folder === "cli" ? ["infra"] : [])];
    if (folder === "convert") barred.push("ledger", "store", "catalog");
    const patterns = barred.map((name) => ({
      regex: `^(\\.\\./)+${name}/`,
      message: `lib/${folder} may not import lib/${name}.`,
    }));
    return { files: [`lib/${folder}/**`], rules: { "no-restricted-imports": ["error", { patterns }] } };
  }),
);

export default defineConfig(
  { ignores: ["dist", "lake", "cdk.out", "coverage", ".venvs"] },
  js.configs.recommended,
  { files: ["**/*.ts"], extends: [tseslint.configs.recommended] },
  {
    files: ["{bin,lib,lambdas,workers,bench,examples}/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }] },
  },
  {
    // To TypeScript all of AssemblyScript's numbers are one type, of 53 bits, and it narrows in more places.
    files: ["lib/convert/kernel/assembly/**/*.ts"],
    rules: { "@typescript-eslint/no-unnecessary-type-assertion": "off", "no-loss-of-precision": "off" },
  },
  layerRules,
  // The kernel's own folders have names that are also those of layers.
  { files: ["lib/convert/kernel/assembly/**/*.ts"], rules: { "no-restricted-imports": "off" } },
  {
    files: ["{lambdas,workers}/**/*.ts"],
    rules: { "no-restricted-imports": ["error", { patterns: ["**/lib/infra/**", "aws-cdk-lib"] }] },
  },
);
