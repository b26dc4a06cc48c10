import { posix } from "node:path";
import * as z from "zod";
import { FileError } from "../../errors";
import { sumOf } from "../../lists";

export const EXPORT_SUMMARY = "manifest-summary.json";

export interface DynamoExport {
  isFull: boolean;
  /** The moment that a full export shows, or the end of an incremental one's window. */
  time: Date;
  files: { key: string; records: number }[];
}

const count = z.coerce.number().int().nonnegative();
const summarySchema = z.object({
  itemCount: count,
  outputFormat: z.string().optional(),
  exportType: z.string().optional(),
  exportTime: z.coerce.date().optional(),
  exportToTime: z.coerce.date().optional(),
});
const entrySchema = z.object({ itemCount: count, dataFileS3Key: z.string() });

function parse<T>(schema: z.ZodType<T>, text: string): T {
  try {
    return schema.parse(JSON.parse(text.trim()));
  } catch {
    throw new FileError("The export's manifest is damaged. Copy the export again.");
  }
}

/** The summary, the list of files, or a checksum of either. */
export function isExportManifest(key: string): boolean {
  return /^manifest-(summary|files)\./.test(posix.basename(key));
}

export function isExportSummary(key: string): boolean {
  return posix.basename(key) === EXPORT_SUMMARY;
}

/** Undefined while a manifest is still to come. Throws `FileError` for an export that can't be loaded. */
export async function readExport(
  summaryKey: string,
  readText: (key: string) => Promise<string | undefined>,
): Promise<DynamoExport | undefined> {
  const folder = summaryKey.slice(0, -EXPORT_SUMMARY.length);
  const [summaryText, filesText] = await Promise.all([readText(summaryKey), readText(`${folder}manifest-files.json`)]);
  if (summaryText === undefined || filesText === undefined) return undefined;
  const summary = parse(summarySchema, summaryText);
  if (summary.outputFormat === "ION") {
    throw new FileError("The export is in Amazon Ion, which is not supported. Export the table as DynamoDB JSON.");
  }
  const isFull = summary.exportType !== "INCREMENTAL_EXPORT";
  const time = isFull ? summary.exportTime : summary.exportToTime;
  if (!time) throw new FileError("The export's manifest gives no time. Copy the export again.");
  // The manifest's own keys are those of the bucket that it was first written to. The layout stays when it is copied.
  // An incremental export's data is beside its folder, unless the manifest has it inside.
  const dataFolder = (key: string): string =>
    `${isFull || key.split("/").at(-3) === posix.basename(folder) ? folder : folder.replace(/[^/]*\/$/, "")}data/`;
  const entries = filesText
    .split("\n")
    .filter((line) => line.trim() !== "")
    .map((line) => parse(entrySchema, line));
  const files = entries.map((entry) => ({
    key: dataFolder(entry.dataFileS3Key) + posix.basename(entry.dataFileS3Key),
    records: entry.itemCount,
  }));
  const total = sumOf(files, (file) => file.records);
  if (total !== summary.itemCount) {
    throw new FileError(
      `The export's summary counts ${summary.itemCount} items, but its files add up to ${total}. Copy the export again.`,
    );
  }
  return { isFull, time, files };
}
