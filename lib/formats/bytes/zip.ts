import { crc32 } from "node:zlib";
import type { Entry, ZipFile } from "yauzl";
import { FileError, messageOf } from "../../errors";
import { damaged } from "./byte-reader";

const [STORED, DEFLATED] = [0, 8];
const METHODS: Record<number, string> = { 9: "Deflate64", 12: "bzip2", 14: "LZMA", 93: "zstd", 95: "xz", 98: "PPMd" };
/** Folders, and what macOS and Windows put beside the files that a person chose. */
const NO_DATA = /[/\\]$|(^|[/\\])(__MACOSX[/\\]|\._[^/\\]*$|\.DS_Store$|Thumbs\.db$|desktop\.ini$)/;
const OFFICE = /^(\[Content_Types\]\.xml|mimetype)$/;
const NAMES_SHOWN = 3;

export function isZip(head: Buffer): boolean {
  // eslint-disable-next-line no-control-regex
  return /^PK(\x03\x04|\x05\x06)/.test(head.toString("latin1", 0, 4));
}

/** The archive's one file. Several are refused, since each would need a format and a place in the ledger of its own. */
async function soleEntry(zip: ZipFile): Promise<Entry | undefined> {
  const names: string[] = [];
  let sole: Entry | undefined;
  let count = 0;
  for await (const entry of zip.eachEntry()) {
    const name = entry.fileNameRaw.toString();
    if (OFFICE.test(name)) {
      throw new FileError("The file is an Office file such as .xlsx, which is not supported. Save each sheet as CSV.");
    }
    if (NO_DATA.test(name) || entry.uncompressedSize === 0) continue;
    sole = entry;
    if (++count <= NAMES_SHOWN) names.push(name);
  }
  if (count <= 1) return sole;
  const shown = names.join(", ") + (count > NAMES_SHOWN ? " and more" : "");
  throw new FileError(`The file is a zip archive of ${count} files (${shown}). Unpack it, or zip each file alone.`);
}

function checkReadable(entry: Entry): void {
  const method = entry.compressionMethod;
  if (entry.isEncrypted()) throw new FileError("The zip archive is encrypted. Unpack it with its password first.");
  if (method === STORED || method === DEFLATED) return;
  throw new FileError(
    `The zip archive is compressed with ${METHODS[method] ?? `method ${method}`}, which is not supported. ` +
      "Unpack it, or zip it again with deflate.",
  );
}

/** An archive's list of files is at its end, so this takes a path and not a stream. */
export async function* zipChunks(path: string): AsyncGenerator<Buffer> {
  const { openPromise } = await import("yauzl");
  let zip: ZipFile | undefined;
  try {
    zip = await openPromise(path, { autoClose: false, decodeStrings: false });
    const entry = await soleEntry(zip);
    if (!entry) return;
    checkReadable(entry);
    let checksum = 0;
    for await (const chunk of (await zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (checksum !== entry.crc32) throw damaged("zip archive's", "its checksum is wrong");
  } catch (error) {
    if (error instanceof FileError || (error as NodeJS.ErrnoException).syscall) throw error;
    const cause = messageOf(error);
    throw damaged("zip archive's", /end of central directory/i.test(cause) ? "it ends too early" : cause);
  } finally {
    zip?.close();
  }
}
