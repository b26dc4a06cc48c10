// The entry point of a scanning thread.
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
parentPort!.on("message", (request: ScanRequest) => void serve(request));
