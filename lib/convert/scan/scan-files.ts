import { createHash } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { codeOf, FileError, isDiskFull, messageOf, OutageError } from "../../errors";
import { readContent, readStretch } from "../../formats/bytes/content";
import { LineMarker } from "../../formats/bytes/line-marks";
import type { Piece } from "../../formats/pieces/piece";
import { RecordReader } from "../../formats/read";
import { limitsOf } from "../../formats/sink";
import { isKernelFault, KernelFull } from "../kernel/kernel";
import { loadCodec } from "../parquet/codecs";
import { noEffort } from "./effort";
import { FileReport } from "./file-report";
import { FileSink, type ScanContext } from "./file-sink";
import type { ScanListener } from "./pool";
import {
  type BatchFile,
  emptyResult,
  type FileResult,
  type LocalFile,
  type ScanRequest,
  type ScanResult,
} from "./protocol";
import { RawRuns } from "./raw/runs";
import { RecordShaper } from "./record-shaper";
import { Rows } from "./rows";
import { Verdicts } from "./verdicts";

const HASH = "sha256";
const TOO_LARGE =
  "One of its records needs over 2 GB of memory as columns. Lower limits.record_mb to make a dead letter of that record.";

/** Nothing that the scan has made can be trusted any more. */
class Overflowed extends Error {
  constructor(readonly file: BatchFile) {
    super(TOO_LARGE);
  }
}

function kernelFault(cause: Error, file: BatchFile | undefined): OutageError {
  return new OutageError(
    `lakeledger's kernel stopped (${cause.message}) while ${file ? `it read ${file.url}` : "it wrote Parquet"}. ` +
      "That is a fault in lakeledger and not in your data, so please report it. Nothing was lost." +
      (file ? " To load the other files meanwhile, leave this one out with source.exclude." : ""),
  );
}

function failureOf(error: unknown, file: LocalFile): FileResult {
  if (error instanceof FileError) return emptyResult(file, "refused", error.message);
  // Any other file that can't be opened or written is one of ours, and no input is to blame.
  const { path = file.path, syscall } = error as NodeJS.ErrnoException;
  if (isDiskFull(error) || path !== file.path || syscall === "write" || syscall === "ftruncate") throw error;
  if (codeOf(error) === "ENOENT") return emptyResult(file, "changed");
  if (codeOf(error) === "EACCES" || codeOf(error) === "EPERM") {
    return emptyResult(file, "refused", "It can't be read: permission denied. Give this user read access.");
  }
  return emptyResult(file, "failed", `It could not be read: ${messageOf(error)}.`);
}

async function scanPiece(reader: RecordReader, file: BatchFile, piece: Piece, sink: FileSink): Promise<FileResult> {
  const { from, end, next } = piece;
  const { path, offset } = file.copy ?? { path: file.path, offset: 0 };
  const lines = await reader.readPiece(file, piece, readStretch(path, from.offset - offset, end - offset), sink);
  if (next && (lines !== next.lines || sink.position !== next.records)) throw new Error("it changed while it was read");
  return { id: file.id, url: file.url, outcome: "loaded", ...sink.close() };
}

async function scanInOneKernel(request: ScanRequest, { onBytes, onWritten }: ScanListener): Promise<ScanResult> {
  const reader = new RecordReader(request.plan.dataset, request.folder);
  mkdirSync(request.folder, { recursive: true });
  const rows = new Rows(request, await loadCodec(request.plan.dataset.destination.compression), onWritten);
  const shapers = new Map<string, RecordShaper>();
  let report: FileReport;
  const context: ScanContext = {
    request,
    rows,
    runs: new RawRuns(rows, limitsOf(request.plan.dataset).maxBytes),
    effort: noEffort(),
    verdicts: request.judgement && new Verdicts(request.judgement),
    shaperFor(traits) {
      const key = JSON.stringify(traits);
      if (!shapers.has(key))
        shapers.set(key, new RecordShaper(request, rows, traits, (message) => report.warn(message)));
      return shapers.get(key)!;
    },
  };
  const filesWithRows: number[] = [];

  async function scanFile(file: BatchFile): Promise<FileResult> {
    const hash = createHash(HASH);
    const marker = file.wantsLineMarks && !file.piece ? new LineMarker() : undefined;
    let bytes = 0;
    let endsLine = true;
    async function* hashedContent(): AsyncGenerator<Buffer> {
      for await (const chunk of readContent(file.path)) {
        if (!request.isOnlyForSql) hash.update(chunk);
        marker?.push(chunk);
        onBytes(Math.max(0, Math.min(chunk.length, file.size - bytes)));
        bytes += chunk.length;
        endsLine = chunk.at(-1) === 0x0a;
        yield chunk;
      }
    }
    report = new FileReport(file, request);
    const content = hashedContent();
    let sink: FileSink | undefined;
    try {
      sink = new FileSink(context, file, report);
      if (file.piece) return await scanPiece(reader, file, file.piece, sink);
      const { url, path, relativePath } = file;
      await reader.read({ url, path, relativePath, content, exportTime: file.export?.time }, sink);
      if (file.export && file.export.records !== sink.position) {
        const counts = `It holds ${sink.position} items, but the export's manifest says ${file.export.records}`;
        throw new FileError(`${counts}. Copy the export again.`);
      }
      const loaded = { hash: hash.digest("hex"), bytes, records: sink.position, endsLine };
      const lineMarks = marker?.finish().marks.toString("base64");
      return { id: file.id, url: file.url, outcome: "loaded", content: loaded, lineMarks, ...sink.close() };
    } catch (error) {
      if (error instanceof KernelFull) throw new Overflowed(file);
      if (isKernelFault(error)) throw kernelFault(error, file);
      // What was found in the records of a damaged file means nothing, but a finding about its header stands.
      return { ...failureOf(error, file), findings: sink?.position === 0 ? report.close().findings : [] };
    } finally {
      // A reader that refuses a file by its first bytes leaves it open.
      await content.return(undefined);
      context.effort.records += (sink?.position ?? 0) - (file.piece?.from.records ?? 0);
      if (sink?.hasRows) filesWithRows.push(file.id);
      onBytes(Math.max(0, file.size - bytes));
    }
  }

  try {
    const files: FileResult[] = [];
    for (const file of request.files) files.push(await scanFile(file));
    for (const { readers, answers } of shapers.values()) {
      readers.handInCounts();
      context.effort.values += answers.count;
    }
    return {
      files,
      groups: rows.finish(),
      leaves: rows.shapes.isVoid ? undefined : rows.shapes.typedLeaves(),
      hasRefusedRows: rows.hasRefused,
      observations: [...shapers.values()].map(({ tree }) => tree.observations()),
      meetings: [...shapers.values()].flatMap(({ walker }) => [...walker.meetings.values()]),
      filesWithRows,
      effort: context.effort,
    };
  } finally {
    reader.close();
    rows.kernel.close();
    context.verdicts?.close();
  }
}

/** Scans files into row groups, one after another. A fault in one file is that file's result. */
export async function scanFiles(request: ScanRequest, listener: ScanListener): Promise<ScanResult> {
  try {
    return await scanInOneKernel(request, listener);
  } catch (error) {
    if (!(error instanceof Overflowed)) throw isKernelFault(error) ? kernelFault(error, undefined) : error;
    const files = request.files.filter((file) => file !== error.file);
    const result = await scanFiles(
      { ...request, files, folder: join(request.folder, "again") },
      { ...listener, onBytes() {} },
    );
    return { ...result, files: [...result.files, emptyResult(error.file, "refused", error.message)] };
  }
}
