// What the state machine hands from step to step. It has to stay well under Step Functions' 256 KiB.
import type { RunTotals } from "../ledger/slots";

/** A command line of the CLI. `options` are such as `--path=2024/`. */
export interface CommandLine {
  name: string;
  options: string[];
  args: string[];
  /** It is given an `--out` of the deployment's choice, and that file is brought back. */
  writesFile?: boolean;
}

/**
 * What one container does. An operator's command has its output kept; the state machine's own fail it.
 * A load that `lingers` waits for more files. The first worker of a command that `isShared` leads, and the rest assist.
 */
export type Task =
  | { kind: "load"; datasets: string[]; manifestId?: number; lingers?: boolean }
  | { kind: "command"; line: CommandLine; isOperators: boolean; isShared?: boolean };

/** How an operator's command ended, with the URLs of what it printed and wrote. */
export interface Answer {
  status: number;
  stdout: string;
  stderr: string;
  /** `path` is where the command wrote it, and so what its output calls it. */
  file?: { url: string; path: string };
}

/** What a container has to say, or what the state machine says in its stead. */
export interface Report {
  failures: string[];
  answer?: Answer;
}

export type Stage = "load" | "tables" | "compact" | "command";

export interface Job {
  /** Where the state machine goes next. A stage means that workers start, one for each of `slots`. */
  next: Stage | "list" | "plan" | "answer" | "wait" | "done" | "fail";
  execution: string;
  /** A schedule started it, so it may leave its work to an execution that is already at it. */
  scheduled: boolean;
  /** Arriving files started it. While it is `on duty`, no other execution is started for them. */
  arrivals?: "on duty" | "relieved";
  /** The stages still to come, the present one first. */
  stages: Stage[];
  datasets: string[];
  tables: string[];
  command?: CommandLine;

  toList: string[];
  path?: string;
  manifest?: string;
  manifestId?: number;
  cursor?: string;
  /** How many new files the listing found. */
  listed: number;

  slots: string[];
  /** From the workers that have just ended. */
  reports?: Report[];
  /** The slots of every worker that has loaded for this job. */
  runs: string[];
  rounds: number;
  waits: number;
  waitSeconds?: number;

  failures: string[];
  failure?: { Error: string; Cause: string };
  totals?: RunTotals;
  answer?: Answer;
}

const MAX_FAILURES = 10;
const MAX_FAILURE_BYTES = 2500;
const MORE = "There is more in the logs, and in `lakeledger status`.";

/** Few and short enough for a state, for SNS and for an execution's cause. */
export function boundedFailures(failures: string[], most = MAX_FAILURES): string[] {
  const cut = (text: string): string =>
    Buffer.byteLength(text) > MAX_FAILURE_BYTES
      ? `${Buffer.from(text).toString("utf8", 0, MAX_FAILURE_BYTES)}...`
      : text;
  const distinct = [...new Set(failures.map(cut))];
  return distinct.length > most ? [...new Set([...distinct.slice(0, most), MORE])] : distinct;
}

export function failed(job: Job, name: string, ...more: string[]): Job {
  const failures = boundedFailures([...more, ...job.failures]);
  return { ...job, next: "fail", failures, failure: { Error: name, Cause: failures.join("\n\n") } };
}
