import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import { codeOf, FileError, isDiskFull, messageOf } from "../../errors";
import { readContent } from "../../formats/bytes/content";
import { RecordReader } from "../../formats/read";
import { FileReport } from "./file-report";
import { FileSink, type ScanContext } from "./file-sink";
import {
  type BatchFile,
  emptyResult,
  type FileResult,
  type LocalFile,
  type ScanRequest,
  type ScanResult,
} from "./protocol";
import { RecordShaper } from "./record-shaper";
import { Spools } from "./spools";
import { Verdicts } from "./verdicts";

const HASH = "sha256";

export function failureOf(error: unknown, file: LocalFile): FileResult {
  if (error instanceof FileError) return emptyResult(file, "refused", error.message);
  // Any other file that can't be opened or written is one of ours, and no input is to blame.
  const { path = file.path, syscall } = error as NodeJS.ErrnoException;
  if (isDiskFull(error) || path !== file.path || syscall === "write") throw error;
  if (codeOf(error) === "ENOENT") return emptyResult(file, "changed");
  if (codeOf(error) === "EACCES" || codeOf(error) === "EPERM") {
    return emptyResult(file, "refused", "It can't be read: permission denied. Give this user read access.");
  }
  return emptyResult(file, "failed", `It could not be read: ${messageOf(error)}.`);
}

/** Scans files into spools, one after another. A fault in one file is that file's result. */
export async function scanFiles(request: ScanRequest, onBytes: (count: number) => void): Promise<ScanResult> {
  const reader = new RecordReader(request.plan.dataset, request.folder);
  mkdirSync(request.folder, { recursive: true });
  const shapers = new Map<string, RecordShaper>();
  let report: FileReport;
  const context: ScanContext = {
    request,
    spools: new Spools(request.folder),
    verdicts: request.verdictPath ? new Verdicts(request.verdictPath) : undefined,
    shaperFor(traits) {
      const key = JSON.stringify(traits);
      if (!shapers.has(key)) shapers.set(key, new RecordShaper(request, traits, (message) => report.warn(message)));
      return shapers.get(key)!;
    },
  };
  const spooledFiles: number[] = [];

  async function scanFile(file: BatchFile): Promise<FileResult> {
    const hash = createHash(HASH);
    let bytes = 0;
    let endsLine = true;
    async function* hashedContent(): AsyncGenerator<Buffer> {
      for await (const chunk of readContent(file.path)) {
        hash.update(chunk);
        onBytes(Math.max(0, Math.min(chunk.length, file.size - bytes)));
        bytes += chunk.length;
        endsLine = chunk.at(-1) === 0x0a;
        yield chunk;
      }
    }
    report = new FileReport(file, request.folder);
    const content = hashedContent();
    let sink: FileSink | undefined;
    try {
      sink = new FileSink(context, file, report);
      await reader.read({ url: file.url, path: file.path, content, exportTime: file.export?.time }, sink);
      if (file.export && file.export.records !== sink.position) {
        const counts = `It holds ${sink.position} items, but the export's manifest says ${file.export.records}`;
        throw new FileError(`${counts}. Copy the export again.`);
      }
      const loaded = { hash: hash.digest("hex"), bytes, records: sink.position, endsLine };
      return { id: file.id, url: file.url, outcome: "loaded", content: loaded, ...sink.close() };
    } catch (error) {
      // What was found in the records of a damaged file means nothing, but a finding about its header stands.
      return { ...failureOf(error, file), findings: sink?.position === 0 ? report.close().findings : [] };
    } finally {
      // A reader that refuses a file by its first bytes leaves it open.
      await content.return(undefined);
      if (sink?.hasSpooled) spooledFiles.push(file.id);
      onBytes(Math.max(0, file.size - bytes));
    }
  }

  try {
    const files: FileResult[] = [];
    for (const file of request.files) files.push(await scanFile(file));
    return {
      files,
      spools: context.spools.close(),
      observations: [...shapers.values()].map(({ tree }) => tree.observations()),
      meetings: [...shapers.values()].flatMap(({ walker }) => [...walker.meetings.values()]),
      spooledFiles,
    };
  } finally {
    reader.close();
    context.verdicts?.close();
  }
}
