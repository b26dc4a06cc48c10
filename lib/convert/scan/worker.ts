// The entry point of a scanning thread.
import { setFlagsFromString } from "node:v8";
import { parentPort } from "node:worker_threads";
import { messageOf, OutageError } from "../../errors";
import { prepareKernel } from "../kernel/kernel";
import { loadCodec } from "../parquet/codecs";
import type { ScanRequest, WorkerMessage } from "./protocol";
import { scanFiles } from "./scan-files";

const REPORT_EVERY_BYTES = 2 ** 23;

function send(message: WorkerMessage): void {
  parentPort!.postMessage(message);
}

/**
 * Node 20 optimises any function that has run a few hundred times, which costs a load more time than it gains. Later
 * versions wait longer by themselves, and don't know the flag. It isn't set sooner, because once a flag has changed,
 * a thread that starts can't use any code that was compiled ahead, Node's own included.
 */
function optimiseLater(): void {
  if (process.versions.node.startsWith("20.")) setFlagsFromString("--interrupt-budget=700000");
}

async function serve(request: ScanRequest): Promise<void> {
  let unreported = 0;
  const onBytes = (count: number): void => {
    unreported += count;
    if (unreported < REPORT_EVERY_BYTES) return;
    send({ bytesRead: unreported });
    unreported = 0;
  };
  try {
    const result = await scanFiles(request, { onBytes, onWritten: (written) => send({ written }) });
    send({ bytesRead: unreported });
    send({ result });
  } catch (error) {
    send({ error: messageOf(error), isOutage: error instanceof OutageError });
  }
}

// The first request is some way off, while the main thread starts Postgres. A fault here shows again in the scan.
prepareKernel();
loadCodec("snappy").catch(() => {});
parentPort!.once("message", optimiseLater).on("message", (request: ScanRequest) => void serve(request));
