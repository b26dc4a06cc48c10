import { join } from "node:path";
import { runCachedScript } from "../lib/cached-script";

runCachedScript(join(__dirname, "../local/scan-worker.js"));
