import { availableParallelism } from "node:os";
import { main } from "../lib/cli/main";

// Each DuckDB statement holds one of libuv's threads. The size is read when the first is needed.
process.env.UV_THREADPOOL_SIZE ??= String(Math.min(availableParallelism(), 8) + 6);
// Without this global, which Node has from version 21, pg loads the whole of fetch to see where it runs.
(globalThis as { navigator?: object }).navigator ??= { userAgent: `Node.js/${parseInt(process.versions.node)}` };

void main(process.argv).then((status) => (process.exitCode = status));
