import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../lib/package-root";

export const CLI = join(packageRoot(), "dist/bin/lakeledger.js");

export interface Measurement {
  seconds: number;
  /** Zero where there is no /proc. */
  peakBytes: number;
  stdout: string;
  stderr: string;
}

const SAMPLE_MS = 50;

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, "latin1");
  } catch {
    return "";
  }
}

/** The high-water marks of a process and its living descendants, added up. Shared pages count in each. */
function peakOfTree(pid: string): number {
  const own = Number(/VmHWM:\s*(\d+)/.exec(readProc(`${pid}/status`))?.[1] ?? 0) * 1024;
  const children = readProc(`${pid}/task/${pid}/children`).split(" ").filter(Boolean);
  return children.reduce((sum, child) => sum + peakOfTree(child), own);
}

/** Runs a program to its end, and measures the whole process with whatever it starts, Postgres included. */
export function measure(command: string, args: string[], env: NodeJS.ProcessEnv = {}): Promise<Measurement> {
  const startedAt = performance.now();
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  let [stdout, stderr, peakBytes] = ["", "", 0];
  child.stdout.setEncoding("utf8").on("data", (text: string) => (stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
  const sampler = setInterval(() => (peakBytes = Math.max(peakBytes, peakOfTree(String(child.pid)))), SAMPLE_MS);
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status) => {
      clearInterval(sampler);
      if (status === 0) resolve({ seconds: (performance.now() - startedAt) / 1000, peakBytes, stdout, stderr });
      else reject(new Error(`${command} ${args.join(" ").slice(0, 200)} ended with ${status}: ${stderr.slice(-2000)}`));
    });
  });
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}
