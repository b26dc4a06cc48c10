import { readFileSync } from "node:fs";
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import type * as z from "zod";
import { messageOf, UsageError } from "../errors";
import { checkValue, describeProblem, type KeyPath, type Problem } from "./problems";

/** A parsed config file that can still say which line a setting is on. */
export interface YamlFile {
  path: string;
  document: Document;
  lines: LineCounter;
  /** Its overrides are in force, so a mistake is looked for among them first. */
  environment?: string;
}

export function parseYaml(path: string, text: string): YamlFile {
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, prettyErrors: false });
  const [error] = document.errors;
  if (error) {
    const hint = "Check the indentation, and quote a value that holds : # , * or braces.";
    throw new UsageError(`${path}:${lines.linePos(error.pos[0]).line}: ${error.message}. ${hint}`);
  }
  return { path, document, lines };
}

export function readYaml(path: string): YamlFile {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new UsageError(`Cannot read the config file ${path}: ${messageOf(error)}`);
  }
  // Windows PowerShell saves text as UTF-16.
  const encoding = bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8";
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new UsageError(`${path} is not UTF-8. Save it as UTF-8.`);
  }
  return parseYaml(path, text);
}

/** The line of the deepest part of `path` that the file has. */
function lineOf({ document, lines, environment }: YamlFile, keys: KeyPath): number {
  const overridden = ["environments", environment ?? "", ...keys];
  const path = document.hasIn(overridden) ? overridden : keys;
  let node: unknown = document.contents;
  let offset = 0;
  for (const step of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step) : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    const marker = pair?.key ?? node;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return lines.linePos(offset).line;
}

export function configError(file: YamlFile, problems: Problem[]): UsageError {
  const describe = (problem: Problem): string =>
    `${file.path}:${lineOf(file, problem.path)}: ${describeProblem(problem)}`;
  return new UsageError(problems.map(describe).join("\n"));
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function merge(base: unknown, overrides: unknown): unknown {
  if (!isMapping(base) || !isMapping(overrides)) return overrides;
  const merged = Object.entries(overrides).map(([key, value]) => [key, merge(base[key], value)]);
  return { ...base, ...Object.fromEntries(merged) };
}

/** The file as one environment sees it: with `environments.NAME` laid over the rest, setting by setting. */
export function inEnvironment(
  file: YamlFile,
  environment: string | undefined,
  inLongForm = (settings: unknown): unknown => settings,
): { file: YamlFile; value: unknown } {
  const value: unknown = file.document.toJS() ?? {};
  const all = isMapping(value) && isMapping(value.environments) ? value.environments : {};
  if (environment === undefined || !isMapping(all[environment])) return { file, value };
  return { file: { ...file, environment }, value: merge(inLongForm(value), inLongForm(all[environment])) };
}

/** Checks a file, or `value` in its stead, and reports every mistake with its line. */
export function checkYaml<T>(file: YamlFile, schema: z.ZodType<T>, value: unknown = file.document.toJS() ?? {}): T {
  return checkValue(schema, value, (problems) => configError(file, problems));
}
