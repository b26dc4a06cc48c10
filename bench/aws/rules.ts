// Where AWS is stricter than moto.
import { type Call, jsonError, type Reply, s3Error } from "./calls";

type Forward = (call: Pick<Call, "method" | "path" | "headers" | "body">) => Promise<Reply>;

const MAX_COPY_BYTES = 5 * 2 ** 30;
const MAX_DELETES = 1000;
const MAX_VIEW_LENGTH = 409_600;
const GLUE_BATCHES: Record<string, [string, number]> = {
  BatchCreatePartition: ["PartitionInputList", 100],
  BatchUpdatePartition: ["Entries", 100],
  BatchDeletePartition: ["PartitionsToDelete", 25],
  BatchGetPartition: ["PartitionsToGet", 1000],
};

async function refuseCopy({ operation, path, headers }: Call, forward: Forward): Promise<Reply | undefined> {
  const head = (target: string): Promise<Reply> =>
    forward({ method: "HEAD", path: target, headers: { authorization: headers.authorization }, body: Buffer.alloc(0) });
  const source = await head(`/${String(headers["x-amz-copy-source"])}`);
  if (source.status !== 200) return s3Error(404, "NoSuchKey");
  const etag = headers["x-amz-copy-source-if-match"];
  if (etag !== undefined && etag !== source.headers!.etag) return s3Error(412, "PreconditionFailed");
  if (operation !== "CopyObject") return undefined;
  if (Number(source.headers!["content-length"]) > MAX_COPY_BYTES) return s3Error(400, "InvalidRequest");
  const isTaken = headers["if-none-match"] === "*" && (await head(path.split("?")[0]!)).status === 200;
  return isTaken ? s3Error(412, "PreconditionFailed") : undefined;
}

async function refuseGlue(call: Call, forward: Forward): Promise<Reply | undefined> {
  const { operation, input } = call;
  const [field, most] = GLUE_BATCHES[operation] ?? [];
  const size = field ? (input[field] as unknown[]).length : 1;
  if (size === 0 || size > (most ?? 1)) return jsonError("ValidationException");
  const names = JSON.stringify(input.TableInput ?? {}).match(/"Name":"[^"]*"/g) ?? [];
  if (names.some((name) => /[A-Z]/.test(name.slice(7)))) return jsonError("NameWouldBeLowerCased");
  const { ViewOriginalText = "" } = (input.TableInput ?? {}) as { ViewOriginalText?: string };
  if (ViewOriginalText.length > MAX_VIEW_LENGTH) return jsonError("ValidationException");
  if (operation !== "UpdateTable") return undefined;
  const body = JSON.stringify({ DatabaseName: input.DatabaseName, Name: (input.TableInput as { Name: string }).Name });
  const found = await forward({
    ...call,
    headers: { ...call.headers, "x-amz-target": "AWSGlue.GetTable" },
    body: Buffer.from(body),
  });
  const { Table } = JSON.parse(found.body.toString()) as { Table?: { VersionId: string } };
  const isStale = input.VersionId !== undefined && input.VersionId !== Table?.VersionId;
  return isStale ? jsonError("ConcurrentModificationException") : undefined;
}

export async function strictly(call: Call, forward: Forward, pageSize: number): Promise<Reply> {
  const { service, operation } = call;
  if (service === "glue") return (await refuseGlue(call, forward)) ?? forward(call);
  if (operation === "CopyObject" || operation === "UploadPartCopy")
    return (await refuseCopy(call, forward)) ?? forward(call);
  // As a bucket with Object Lock does.
  const hasChecksum = Object.keys(call.headers).some((name) => /^(content-md5|x-amz-(sdk-)?checksum-)/.test(name));
  if ((operation === "PutObject" || operation === "UploadPart") && !hasChecksum) return s3Error(400, "InvalidRequest");
  if (operation === "DeleteObjects") {
    const count = call.body.toString().split("<Object>").length - 1;
    if (count === 0 || count > MAX_DELETES) return s3Error(400, "MalformedXML");
  }
  if (operation !== "ListObjectsV2") return forward(call);
  const reply = await forward({ ...call, path: `${call.path}&max-keys=${pageSize}` });
  delete reply.headers!["content-length"];
  // S3 spells a space in a key as a plus.
  return { ...reply, body: reply.body.toString().replace(/<Key>[^<]*/g, (key) => key.replaceAll("%20", "+")) };
}
