// Runs a command of the CLI inside a deployment. It gets a process of its own and no shell, so arguments stay data.
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync, existsSync, mkdtempSync, openSync } from "node:fs";
import { open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Store } from "../store/store";
import type { Answer, CommandLine } from "./job";
import { COMMAND_OUTPUT } from "./names";

const EXCERPT_BYTES = 16_000;

/** The paths last until the function that is handed them has returned. */
type Ended = Record<"stdout" | "stderr" | "out", string> & { status: number };

export interface Setting {
  signal?: AbortSignal;
  variables?: Record<string, string>;
}

async function runCommand<T>(
  { name, options, args, writesFile }: CommandLine,
  { signal, variables }: Setting,
  use: (ended: Ended) => Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  const folder = mkdtempSync(join(tmpdir(), "command-"));
  const [stdout, stderr, out] = [join(folder, "stdout"), join(folder, "stderr"), join(folder, "out")];
  const files = [stdout, stderr].map((path) => openSync(path, "w"));
  const argv = [require.resolve("#cli"), name, ...options, ...(writesFile ? [`--out=${out}`] : []), "--", ...args];
  const child = spawn(process.execPath, argv, { stdio: ["ignore", ...files], env: { ...process.env, ...variables } });
  const stop = (): void => void child.kill("SIGTERM");
  signal?.addEventListener("abort", stop);
  try {
    const [status, killer] = (await once(child, "exit")) as [number | null, string | null];
    if (status !== 0) signal?.throwIfAborted();
    if (status === null) throw new Error(`${name} was ended by ${killer}. It may need more worker.memory_gb.`);
    return await use({ status, stdout, stderr, out });
  } finally {
    signal?.removeEventListener("abort", stop);
    files.forEach((file) => closeSync(file));
    await rm(folder, { recursive: true, force: true });
  }
}

/** Runs an operator's command, and leaves what it printed in the lake. */
export function answerCommand(store: Store, line: CommandLine, setting: Setting = {}): Promise<Answer> {
  return runCommand(line, setting, async (ended) => {
    const folder = store.url(`${COMMAND_OUTPUT}${randomUUID()}/`);
    const keep = async (name: "stdout" | "stderr" | "out"): Promise<string> => {
      await store.put(ended[name], folder + name);
      return folder + name;
    };
    const file = existsSync(ended.out) ? { url: await keep("out"), path: ended.out } : undefined;
    return { status: ended.status, stdout: await keep("stdout"), stderr: await keep("stderr"), file };
  });
}

async function excerpt(path: string): Promise<string> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(EXCERPT_BYTES)).finally(() => file.close());
  return buffer.toString("utf8", 0, bytesRead);
}

/** Runs a command for the state machine, and returns the start of what it printed, errors first. */
export function runOwnCommand(line: CommandLine, setting: Setting): Promise<{ status: number; output: string }> {
  return runCommand(line, setting, async ({ status, stdout, stderr }) => ({
    status,
    output: ((await excerpt(stderr)) + (await excerpt(stdout))).trim(),
  }));
}
