// A proxy before moto. It records each call, enforces the rules of AWS that moto lets pass, and can put in faults.
import { once } from "node:events";
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, request, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import pLimit from "p-limit";
import { type Call, describeCall, type Reply, s3Error } from "./calls";
import { strictly } from "./rules";

/**
 * `stall` never answers, `stall-body` and `cut` send half of the answer, and `lose` acts and then drops the connection.
 * `error-in-200` is how S3 fails a copy or a completion that it has begun to answer.
 */
export type Fault = "503" | "stall" | "stall-body" | "cut" | "lose" | "error-in-200";

export interface Front {
  url: string;
  calls: (Call & { status?: number })[];
  /** Asked about each call. It may give a fault, an answer of its own, or nothing. */
  intercept?: (call: Call) => Fault | Reply | undefined | Promise<Fault | Reply | undefined>;
  /** The most keys in a page of a listing. S3 may send fewer than were asked for. */
  pageSize: number;
  stop(): Promise<void>;
}

export async function startFront(motoUrl: string): Promise<Front> {
  async function forward({
    method,
    path,
    headers,
    body,
  }: Pick<Call, "method" | "path" | "headers" | "body">): Promise<Reply> {
    const { hostname, port } = new URL(motoUrl);
    const own: OutgoingHttpHeaders = { ...headers, "content-length": body.length, connection: "close" };
    delete own.expect;
    const sent = request({ hostname, port, method, path, headers: own }).end(body);
    const [answer] = (await once(sent, "response")) as [IncomingMessage];
    return { status: answer.statusCode!, headers: answer.headers, body: await buffer(answer) };
  }

  // A rule looks and then acts, which AWS does in one step.
  const inTurn = pLimit(1);

  async function replyTo(call: Call, fault: Fault | undefined): Promise<Reply> {
    if (fault === "503") return s3Error(503, "SlowDown");
    if (fault === "error-in-200") return s3Error(200, "InternalError");
    return inTurn(() => strictly(call, forward, front.pageSize));
  }

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const call = describeCall(incoming, await buffer(incoming));
    // The bodies of objects would fill the memory of a long run.
    const record: Front["calls"][number] = {
      ...call,
      body: call.operation === "DeleteObjects" ? call.body : Buffer.alloc(0),
    };
    front.calls.push(record);
    const choice = await front.intercept?.(call);
    if (choice === "stall") return;
    const { status, headers, body } = typeof choice === "object" ? choice : await replyTo(call, choice);
    record.status = status;
    if (choice === "lose") return void response.destroy();
    const length = headers?.["content-length"] ?? Buffer.byteLength(body);
    const own: OutgoingHttpHeaders = { ...headers, "content-length": length, connection: "keep-alive" };
    delete own["transfer-encoding"];
    response.writeHead(status, own);
    if (choice !== "cut" && choice !== "stall-body") return void response.end(body);
    response.write(Buffer.from(body).subarray(0, body.length >> 1), () => choice === "cut" && response.destroy());
  }

  const server = createServer((incoming, response) => void serve(incoming, response).catch(() => response.destroy()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const front: Front = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    calls: [],
    pageSize: 1000,
    async stop() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
  return front;
}
