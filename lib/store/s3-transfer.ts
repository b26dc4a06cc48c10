// Moving bytes to, from and within S3, whatever their size.
import { createHash } from "node:crypto";
import { createWriteStream } from "node:fs";
import { open, rm, stat, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { CreateMultipartUploadRequest, GetObjectOutput, S3 } from "@aws-sdk/client-s3";
import pLimit from "p-limit";
import { mapLimited } from "../concurrency";
import { FileError, isDiskFull } from "../errors";
import type { S3Address } from "./s3-address";

const MIB = 2 ** 20;
/** S3 charges for each request, so a usual output goes in one. */
const UPLOAD_PART_BYTES = 32 * MIB;
const UPLOADS_AT_ONCE = 6;
const LARGE_DOWNLOAD_BYTES = 8 * MIB;
const COPY_PART_BYTES = 512 * MIB;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 8;
export const MAX_COPY_BYTES = 5e9;
const RESUME_PAUSE_MS = 100;

/** The SDK retries only a body that it can send again, so parts are held in memory. This bounds how many. */
const inUploadTurn = pLimit(UPLOADS_AT_ONCE);

async function checkRoom(path: string, bytes: number): Promise<void> {
  const { blocks, bsize } = await statfs(dirname(path));
  if (blocks === 0 || bytes <= blocks * bsize) return;
  const gib = (count: number): string => (count / 2 ** 30).toFixed(1);
  throw new FileError(
    `It has ${gib(bytes)} GiB, and the worker's whole disk has ${gib(blocks * bsize)}. ` +
      "Split the file, or give the worker more (worker.storage_gb on AWS, TMPDIR elsewhere).",
  );
}

export interface Download {
  etag?: string;
  /** Sees the first answer before its body is read, and may refuse it by throwing. */
  accept: (answer: GetObjectOutput) => void;
  /** How often in a row a body may break without bringing a byte. */
  attempts: number;
  signal?: AbortSignal;
}

/** The SDK doesn't retry a body that breaks or stalls, so this asks for the rest of the same bytes. */
export async function download(s3: S3, from: S3Address, path: string, options: Download): Promise<void> {
  const { accept, attempts, signal } = options;
  let { etag } = options;
  try {
    for (let start = 0, failures = 0; ; await sleep(RESUME_PAUSE_MS * failures)) {
      const range = start > 0 ? `bytes=${start}-` : undefined;
      const answer = await s3.getObject({ ...from, IfMatch: etag, Range: range }, { abortSignal: signal });
      // Until the pipeline takes the body over, its failure would otherwise end the process.
      const body = (answer.Body as Readable).on("error", () => {});
      const size = start + answer.ContentLength!;
      etag = answer.ETag;
      try {
        if (start === 0) accept(answer);
        if (start === 0 && size > LARGE_DOWNLOAD_BYTES) await checkRoom(path, size);
      } catch (error) {
        body.destroy();
        throw error;
      }
      const file = createWriteStream(path, { flags: start === 0 ? "w" : "r+", start, highWaterMark: MIB });
      const closed = new Promise<void>((resolve) => file.on("close", resolve));
      const failure = await pipeline(body, file, { signal }).catch((error: Error) => error);
      await closed;
      const reached = start + file.bytesWritten;
      if (reached === size && !failure) return;
      failures = reached > start ? 0 : failures + 1;
      if (signal?.aborted || isDiskFull(failure) || failures >= attempts)
        throw failure ?? new Error("the answer was cut short");
      // S3 refuses a range that starts at the end.
      start = Math.max(0, Math.min(reached, size - 1));
    }
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  }
}

interface Part extends S3Address {
  UploadId: string;
  PartNumber: number;
}

async function inParts(
  s3: S3,
  target: CreateMultipartUploadRequest & S3Address,
  { size, partBytes, ifNoneMatch }: { size: number; partBytes: number; ifNoneMatch?: string },
  send: (part: Part, start: number, length: number) => Promise<string | undefined>,
): Promise<void> {
  const step = Math.max(partBytes, Math.ceil(size / MAX_PARTS));
  const { UploadId } = await s3.createMultipartUpload(target);
  const upload = { Bucket: target.Bucket, Key: target.Key, UploadId: UploadId! };
  try {
    const starts = Array.from({ length: Math.ceil(size / step) }, (_, index) => index * step);
    const parts = await mapLimited(starts, PARTS_AT_ONCE, async (start, index) => ({
      PartNumber: index + 1,
      ETag: await send({ ...upload, PartNumber: index + 1 }, start, Math.min(step, size - start)),
    }));
    await s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts: parts }, IfNoneMatch: ifNoneMatch });
  } catch (error) {
    // If this fails too, the bucket's lifecycle rule removes the parts.
    await s3.abortMultipartUpload(upload).catch(() => {});
    throw error;
  }
}

/** A bucket with Object Lock refuses a write that has no checksum. */
export function checkedBody(Body: Buffer | string): { Body: Buffer | string; ContentMD5: string } {
  return { Body, ContentMD5: createHash("md5").update(Body).digest("base64") };
}

export async function upload(s3: S3, path: string, to: S3Address, abortSignal?: AbortSignal): Promise<void> {
  const { size } = await stat(path);
  const file = await open(path);
  const withBytes = <T>(start: number, length: number, send: (bytes: Buffer) => Promise<T>): Promise<T> =>
    inUploadTurn(async () => {
      abortSignal?.throwIfAborted();
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start);
      if (bytesRead < length) throw new Error(`${path} shrank while it was being sent`);
      return send(buffer);
    });
  try {
    if (size <= UPLOAD_PART_BYTES)
      await withBytes(0, size, (Body) => s3.putObject({ ...to, ...checkedBody(Body) }, { abortSignal }));
    else {
      await inParts(s3, to, { size, partBytes: UPLOAD_PART_BYTES }, (part, start, length) =>
        withBytes(
          start,
          length,
          async (Body) => (await s3.uploadPart({ ...part, ...checkedBody(Body) }, { abortSignal })).ETag,
        ),
      );
    }
  } finally {
    await file.close();
  }
}

export interface Copy {
  from: S3Address;
  to: S3Address;
  /** Without it, the object is taken to fit one request. */
  size?: number;
  /** Copies only these bytes, never over another object, and with these headers in place of the source's. */
  exactly?: { etag: string; headers: Omit<CreateMultipartUploadRequest, "Bucket" | "Key"> };
}

export async function copy(s3: S3, { from, to, size = 0, exactly }: Copy): Promise<void> {
  // S3 decodes this, and the SDK doesn't encode it.
  const CopySource = `${from.Bucket}/${from.Key.split("/").map(encodeURIComponent).join("/")}`;
  const source = { CopySource, CopySourceIfMatch: exactly?.etag };
  const target = { ...to, ...exactly?.headers };
  const ifNoneMatch = exactly && "*";
  if (size <= MAX_COPY_BYTES) {
    await s3.copyObject({ ...target, ...source, IfNoneMatch: ifNoneMatch, MetadataDirective: exactly && "REPLACE" });
    return;
  }
  // Unlike a copy in one request, this doesn't take the tags along by itself.
  const { TagSet = [] } = exactly ? await s3.getObjectTagging(from) : {};
  const Tagging =
    TagSet.map(({ Key, Value }) => [Key!, Value!].map(encodeURIComponent).join("=")).join("&") || undefined;
  await inParts(
    s3,
    { ...target, Tagging },
    { size, partBytes: COPY_PART_BYTES, ifNoneMatch },
    async (part, start, length) => {
      const range = `bytes=${start}-${start + length - 1}`;
      return (await s3.uploadPartCopy({ ...part, ...source, CopySourceRange: range })).CopyPartResult?.ETag;
    },
  );
}
