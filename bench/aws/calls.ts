// Requests to AWS and their answers, as they are on the wire.
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";

export interface Call {
  /** The access key's id, which tells callers apart. */
  caller: string;
  service: string;
  operation: string;
  method: string;
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** For S3: `bucket/key`, or the bucket alone. */
  object: string;
  /** For the services that speak JSON. */
  input: Record<string, unknown>;
}

export interface Reply {
  status: number;
  headers?: IncomingHttpHeaders;
  body: Buffer | string;
}

function s3Operation(method: string, query: URLSearchParams, hasKey: boolean, isCopy: boolean): string {
  if (!hasKey) return { GET: "ListObjectsV2", POST: "DeleteObjects" }[method] ?? `${method} bucket`;
  if (query.has("tagging")) return "GetObjectTagging";
  if (query.has("uploads")) return "CreateMultipartUpload";
  if (query.has("uploadId")) {
    const part = isCopy ? "UploadPartCopy" : "UploadPart";
    return { POST: "CompleteMultipartUpload", DELETE: "AbortMultipartUpload" }[method] ?? part;
  }
  return (
    { GET: "GetObject", HEAD: "HeadObject", DELETE: "DeleteObject" }[method] ?? (isCopy ? "CopyObject" : "PutObject")
  );
}

export function describeCall({ method = "", url: path = "", headers }: IncomingMessage, body: Buffer): Call {
  const [, caller = "", service = ""] =
    /Credential=([^/]+)\/\d+\/[^/]+\/([^/]+)/.exec(headers.authorization ?? "") ?? [];
  const call = { caller, service, method, path, headers, body, object: "", input: {} };
  if (service !== "s3") {
    const operation = String(headers["x-amz-target"]).split(".").at(-1)!;
    return { ...call, operation, input: JSON.parse(body.toString() || "{}") as Call["input"] };
  }
  const [pathname, query] = path.split("?");
  const object = decodeURIComponent(pathname!.slice(1)).replace(/^([^/]+)\/$/, "$1");
  const isCopy = "x-amz-copy-source" in headers;
  return { ...call, object, operation: s3Operation(method, new URLSearchParams(query), object.includes("/"), isCopy) };
}

export function s3Error(status: number, code: string): Reply {
  return {
    status,
    body: `<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>${code}</Code><Message>${code}</Message></Error>`,
  };
}

export function jsonReply(value: object, status = 200): Reply {
  return { status, headers: { "content-type": "application/x-amz-json-1.1" }, body: JSON.stringify(value) };
}

export function jsonError(name: string): Reply {
  return jsonReply({ __type: name, Message: name }, 400);
}
