// Tells what kind of source the samples are, and so which keys to write for it.
import type { LocalFile } from "../../convert/scan/protocol";
import { textFormat } from "../../formats/detect";
import { folderValues } from "../../formats/rewrite/hive-folders";
import { inputFilter } from "../../lake/folders";
import { embeddedJson, fitColumns, isObject } from "./contents";
import { datasetOf, keyPath, type Layout, plainLayout } from "./layout";
import { logLayout } from "./logs";
import { prefixedLayout, timedLayout } from "./prefixed";
import { type Head, type JsonObject, readHeads, readRecords } from "./samples";
import { arraysLayout, tableLayout } from "./tables";

const WRAPPER_KEY = /^(records|messages|data|items|results|events|rows|value)$/i;
const FREE_FORM = ["requestParameters", "responseElements", "additionalEventData", "serviceEventDetails"];
const MONGO_VALUE = /\{\s*"\$(oid|date|number(Int|Long|Double|Decimal)|binary|uuid|timestamp)"\s*:/;

function cloudTrail(): Layout {
  return {
    notes: ["These are CloudTrail's logs. The parts that differ with each API are kept as JSON."],
    source: { records_at: "Records", exclude: ["CloudTrail-Digest", "*_CloudTrail-Digest_*"] },
    columns: {
      eventTime: { type: "timestamp" },
      ...Object.fromEntries(FREE_FORM.map((key) => [key, { type: "json" }])),
    },
    time: "eventTime",
  };
}

function cloudWatch(): Layout {
  return {
    notes: ["These are CloudWatch Logs from a subscription. Its control messages are filtered."],
    source: { records_at: "logEvents", parent_fields: ["messageType", "owner", "logGroup", "logStream"] },
    columns: { timestamp: { type: "timestamp", pattern: "epoch_ms" } },
    where: "messagetype = 'DATA_MESSAGE'",
    time: "timestamp",
  };
}

function knownJson(heads: Head[]): Layout | undefined {
  const anyHas = (...signs: RegExp[]): boolean => heads.some(({ text }) => signs.every((sign) => sign.test(text)));
  if (anyHas(/^\s*\{\s*"Records"\s*:/, /"eventVersion"\s*:/, /"eventSource"\s*:\s*"(?!aws:)/, /"eventTime"\s*:/))
    return cloudTrail();
  if (anyHas(/"messageType"\s*:\s*"(DATA|CONTROL)_MESSAGE"/, /"logEvents"\s*:/)) return cloudWatch();
  return anyHas(MONGO_VALUE)
    ? plainLayout({ format: "mongodb-json" }, "These are MongoDB's extended JSON.")
    : undefined;
}

/** The paths of an object's lists of objects, and how many other values it has. */
function listsIn(object: JsonObject): { lists: string[][]; others: number } {
  const found = { lists: [] as string[][], others: 0 };
  for (const [key, value] of Object.entries(object)) {
    const inner = isObject(value)
      ? listsIn(value)
      : { lists: Array.isArray(value) && value.some(isObject) ? [[]] : [], others: 0 };
    found.lists.push(...inner.lists.map((path) => [key, ...path]));
    found.others += inner.others + Number(value !== null && typeof value !== "object");
  }
  return found;
}

/** The path of the list, if each file is one object around a list of records, or each line is AWS's kind of wrapper. */
function wrapperKeys(heads: Head[], byFile: JsonObject[][]): string[] | undefined {
  const found = byFile.flat().map(listsIn);
  if (found.length === 0) {
    // A wrapper may be too long to be read as a record.
    const key = /^\s*\{\s*"([^"\\]+)"\s*:\s*\[\s*\{/.exec(heads[0]!.text)?.[1];
    return key === undefined ? undefined : [key];
  }
  const paths = new Map(found.flatMap(({ lists }) => lists.map((path) => [JSON.stringify(path), path])));
  const [path] = paths.values();
  if (!path || paths.size > 1) return undefined;
  const isAlone = found.every(({ others }) => others === 0);
  if (byFile.every(({ length }) => length <= 1)) return isAlone || WRAPPER_KEY.test(path.at(-1)!) ? path : undefined;
  return isAlone && /^(Records|Messages)$/.test(path.join(".")) ? path : undefined;
}

function isJson({ bytes, file }: Head): boolean {
  return (
    /^\s*[[{]/.test(bytes.toString("latin1", 0, 100)) &&
    textFormat(bytes, file.url, datasetOf(plainLayout()).source) === "json"
  );
}

/** The files that a layout doesn't leave out. */
export function inputsOf<T extends Pick<LocalFile, "relativePath">>(layout: Layout, files: T[]): T[] {
  const isInput = inputFilter(datasetOf(layout).source);
  return layout.source.exclude ? files.filter(({ relativePath }) => isInput(relativePath)) : files;
}

export async function recognise(files: LocalFile[], scratch: string): Promise<Layout> {
  const all = await readHeads(files);
  const [json, text] = [all.filter(isJson), all.filter((head) => !isJson(head))];
  // Redshift writes a manifest, which is JSON, beside its text.
  const isText = text.length > json.filter(({ file }) => !file.url.endsWith("manifest")).length;
  const known = isText
    ? (logLayout(text) ?? prefixedLayout(text) ?? tableLayout(text) ?? timedLayout(text))
    : json.length > 0
      ? (knownJson(json) ?? arraysLayout(json))
      : undefined;
  const layout = known ?? plainLayout();
  const heads = (isText ? text : json).filter(({ file }) => inputsOf(layout, [file]).length > 0);
  const read = (): Promise<JsonObject[][]> => readRecords(heads, datasetOf(layout), scratch);
  let byFile = await read();
  const wrapper = !isText && !known && heads.length > 0 ? wrapperKeys(heads, byFile) : undefined;
  if (wrapper) {
    layout.source.records_at = keyPath(wrapper);
    byFile = await read();
  }
  const events = byFile.flat().filter(({ messageType }) => messageType !== "CONTROL_MESSAGE");
  const embedded = isText ? [] : embeddedJson(events).filter(([key]) => !Object.hasOwn(layout.columns, key!));
  if (embedded.length > 0) {
    layout.source.json_in = embedded.map(keyPath);
    byFile = await read();
  }
  fitColumns(layout, byFile.flat());
  if (files.some(({ relativePath }) => folderValues(relativePath).size > 0)) layout.source.hive_folders = true;
  return layout;
}
