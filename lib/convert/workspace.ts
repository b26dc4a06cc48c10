import { mkdirSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import pLimit from "p-limit";
import { Engine } from "../duckdb/engine";
import { isRunning, namespaceOf } from "../processes";
import { ScanPool } from "./scan/pool";

/** A process id follows it, which tells something only on the same host and in the same namespace. */
const PREFIX = `.lakeledger-${hostname().replace(/\W/g, "_")}.${namespaceOf("pid")}-`;
const ABANDONED_AFTER_MS = 7 * 86_400_000;

export function isScratchName(name: string): boolean {
  return /^\.lakeledger-[\w.]*-\d+-\w{6}$/.test(name);
}

function isLeftOver(parent: string, name: string): boolean {
  if (name.startsWith(PREFIX)) return !isRunning(parseInt(name.slice(PREFIX.length)));
  return statSync(join(parent, name)).mtimeMs < Date.now() - ABANDONED_AFTER_MS;
}

/** Makes a folder of this process's own under `parent`, and removes those that killed processes have left there. */
export function makeScratch(parent: string): string {
  mkdirSync(parent, { recursive: true });
  for (const name of readdirSync(parent).filter(isScratchName)) {
    try {
      if (isLeftOver(parent, name)) rmSync(join(parent, name), { recursive: true, force: true });
    } catch {
      // Another user's, in a shared temporary folder.
    }
  }
  return mkdtempSync(join(parent, `${PREFIX}${process.pid}-`));
}

/** What one process converts with: scanning threads, a DuckDB that sees only the scratch folder, and that folder. */
export class Workspace {
  readonly scratch: string;
  readonly pool = new ScanPool();
  /** Batches take turns at writing, which bounds DuckDB's memory. */
  readonly inWritingTurn = pLimit(1);
  private opening?: Promise<Engine>;

  constructor(parent: string) {
    this.scratch = makeScratch(parent);
  }

  readonly engine = (): Promise<Engine> => (this.opening ??= Engine.open({ scratch: this.scratch, confinedTo: [] }));

  newFolder(): string {
    return mkdtempSync(join(this.scratch, "work-"));
  }

  async close(): Promise<void> {
    await this.pool.close();
    (await this.opening?.catch(() => undefined))?.close();
    await rm(this.scratch, { recursive: true, force: true });
  }
}
