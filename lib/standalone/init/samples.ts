// A first look at some of the samples, before it is known how to read them.
import type { Dataset } from "../../config/dataset";
import type { LocalFile } from "../../convert/scan/protocol";
import { FileError } from "../../errors";
import { readContent } from "../../formats/bytes/content";
import { toUtf8 } from "../../formats/bytes/encoding";
import { peek } from "../../formats/bytes/peek";
import { binaryFormat } from "../../formats/detect";
import { RecordReader } from "../../formats/read";
import type { RecordSink } from "../../formats/sink";
import { groupBy } from "../../lists";

/** The start of a text file. */
export interface Head {
  file: LocalFile;
  bytes: Buffer;
  isWhole: boolean;
  text: string;
  /** Its first whole lines that aren't blank. */
  lines: string[];
}

export type JsonObject = Record<string, unknown>;

const MAX_FILES = 40;
const HEAD_BYTES = 2 ** 16;
const MAX_LINES = 200;
/** Of all the files that are looked at, together. */
const MAX = { records: 4000, chars: 2 ** 24 };

class Enough extends Error {}

/** Files from all over the list, and of every kind of name in it. */
function spread(files: LocalFile[]): LocalFile[] {
  const kinds = [...groupBy(files, ({ relativePath }) => relativePath.replace(/\w*\d\w*/g, "").slice(0, 60)).values()];
  const evenly = <T>(items: T[], most: number): T[] =>
    items.length <= most
      ? items
      : Array.from({ length: most }, (_, n) => items[Math.floor((n * items.length) / most)]!);
  return [...new Set([...evenly(files, MAX_FILES), ...evenly(kinds, MAX_FILES).map(([first]) => first!)])];
}

async function headOf(file: LocalFile): Promise<Head[]> {
  const content = readContent(file.path);
  try {
    const { head } = await peek((await toUtf8(content, undefined, () => {})).content, HEAD_BYTES);
    const bytes = Buffer.from(head.subarray(0, HEAD_BYTES));
    if (binaryFormat(bytes, file.url, undefined)) return [];
    const [text, isWhole] = [bytes.toString(), head.length < HEAD_BYTES];
    const all = text.split(/\r\n?|\n/);
    const lines = all.slice(0, isWhole || all.length === 1 ? undefined : -1).filter((line) => line.trim() !== "");
    return lines.length > 0 ? [{ file, bytes, isWhole, text, lines: lines.slice(0, MAX_LINES) }] : [];
  } catch {
    // The survey will meet the same fault, and report it.
    return [];
  } finally {
    await content.return(undefined);
  }
}

export async function readHeads(files: LocalFile[]): Promise<Head[]> {
  const heads: Head[] = [];
  for (const file of spread(files)) heads.push(...(await headOf(file)));
  return heads;
}

/** The first records of each file, as the dataset's source gives them. Long numbers are rounded. */
export async function readRecords(heads: Head[], dataset: Dataset, scratch: string): Promise<JsonObject[][]> {
  const reader = new RecordReader(dataset, scratch);
  const byFile: JsonObject[][] = [];
  for (const { file } of heads) {
    const records: JsonObject[] = [];
    let [json, chars, broken] = ["", 0, 0];
    const stopIfEnough = (): void => {
      const isEnough = (records.length + broken) * heads.length > MAX.records || chars * heads.length > MAX.chars;
      if (isEnough && records.length + broken > 1) throw new Enough();
    };
    const sink: RecordSink = {
      describe() {},
      warn() {},
      scan(text, start) {
        const end = text.skip(start, 0);
        if (end >= 0) json = text.compact(start, end, true);
        return end;
      },
      accept() {
        records.push(JSON.parse(json) as JsonObject);
        chars += json.length;
        stopIfEnough();
      },
      reject() {
        broken++;
        stopIfEnough();
      },
    };
    const content = readContent(file.path);
    try {
      await reader.read({ ...file, content }, sink);
    } catch (error) {
      if (!(error instanceof Enough || error instanceof FileError)) throw error;
    } finally {
      await content.return(undefined);
    }
    byFile.push(records);
  }
  reader.close();
  return byFile;
}
