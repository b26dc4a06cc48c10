import type { Source } from "../config/dataset";
import { FileError } from "../errors";
import { EXPORT_FOLDER } from "../config/dynamodb-keys";

/** Enough of a file to tell its format. */
export const HEAD_BYTES = 4096;

const UNPACK = "Unpack it, or compress each file with gzip or zstd.";
const SAVE_AS_CSV = "Save each sheet as CSV.";
const CONVERT = "Convert it to JSON, CSV, Avro or Parquet.";

/* eslint-disable no-control-regex */
const UNSUPPORTED: [start: RegExp, what: string, remedy: string][] = [
  [/^PK\x03\x04[^]*?(\[Content_Types\]\.xml|xl\/|_rels\/|opendocument)/, "an Office file such as .xlsx", SAVE_AS_CSV],
  [/^\xd0\xcf\x11\xe0/, "an Office file such as .xls", SAVE_AS_CSV],
  [/^PK(\x03\x04|\x05\x06)/, "a zip archive", UNPACK],
  [/^[^]{257}ustar(\x0000| {2}\0)/, "a tar archive", UNPACK],
  [/^7z\xbc\xaf/, "a 7z archive", UNPACK],
  [/^Rar!\x1a/, "a RAR archive", UNPACK],
  [/^BZh[1-9](1AY&SY|\x17rE8P)/, "compressed with bzip2", UNPACK],
  [/^\xfd7zXZ/, "compressed with xz", UNPACK],
  [/^\x04"M\x18/, "compressed with LZ4", UNPACK],
  [/^(\xff\x06\0\0sNaPpY|\x82SNAPPY)/, "compressed with Snappy", UNPACK],
  [/^(\x1f\x8b|\(\xb5\/\xfd)/, "compressed twice", "Decompress it once."],
  [/^(\xe0\x01\0\xea|\s*\$ion_1_0)/, "Amazon Ion", "Export the table as DynamoDB JSON."],
  [/^PARE[\0-\x08\x0e-\x1f]/, "encrypted Parquet", "Decrypt it first."],
  [/^ORC[\0-\x08\x0e-\x1f]/, "ORC", CONVERT],
  [/^ARROW1\0/, "Arrow", CONVERT],
  [/^SQLite format 3\0/, "a SQLite database", CONVERT],
  [/^%PDF-/, "a PDF", CONVERT],
  [/^(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html)/i, "XML or HTML", CONVERT],
];
const BINARY_FORMATS = [
  ["avro", /^Obj\x01/],
  ["parquet", /^PAR1[\0-\x08\x0e-\x1f]/],
] as const;
/* eslint-enable no-control-regex */

function extensionOf(url: string): string {
  return /\.(\w+)$/.exec(url.toLowerCase().replace(/\.(gz|gzip|zst|zstd)$/, ""))?.[1] ?? "";
}

/** Avro and Parquet say what they are. Undefined for text. Throws `FileError` for what can't be read. */
export function binaryFormat(head: Buffer, url: string, declared: Source["format"]): "avro" | "parquet" | undefined {
  const start = head.toString("latin1", 0, HEAD_BYTES);
  const [, what, remedy] = UNSUPPORTED.find(([pattern]) => pattern.test(start)) ?? [];
  if (what) throw new FileError(`The file is ${what}, which is not supported. ${remedy}`);
  const found = BINARY_FORMATS.find(([, pattern]) => pattern.test(start))?.[0];
  if (found && declared && declared !== found) {
    throw new FileError(
      `The file is ${found}, but source.format is ${declared}. Remove that key, or exclude the file.`,
    );
  }
  const claimed = BINARY_FORMATS.find(([name]) => name === (declared ?? extensionOf(url)))?.[0];
  if (claimed && !found) {
    throw new FileError(`The file does not start as ${claimed} does. Replace it, or set source.format to what it is.`);
  }
  return found;
}

/** `unsure` is CSV if it turns out to be a table. `head` is UTF-8. */
export function textFormat(head: Buffer, url: string, source: Source): "json" | "csv" | "unsure" {
  if (source.format === "json" || source.format === "csv") return source.format;
  if (url.includes(`/${EXPORT_FOLDER}/`)) {
    throw new FileError("The file is part of a DynamoDB export. Set source.format to dynamodb-export.");
  }
  const extension = extensionOf(url);
  const start = head.toString("latin1", 0, HEAD_BYTES);
  if (/^(nd|geo)?jsonl?$/.test(extension) || /^\s*(\[\s*)?\{\s*"/.test(start)) return "json";
  if (/^(csv|tsv|tab|psv)$/.test(extension)) return "csv";
  if (source.records_at || /^\s*($|\{|\[\s*[\]{])|\n\{"/.test(start)) return "json";
  return source.delimiter || source.header_line || source.column_names ? "csv" : "unsure";
}
