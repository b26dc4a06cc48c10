// What a container does with its slot.
import { setTimeout as sleep } from "node:timers/promises";
import { type Summary, SummaryBuilder } from "../convert/summary";
import { Workspace } from "../convert/workspace";
import { tidyDataset } from "../destinations/format";
import { messageOf, UsageError } from "../errors";
import { backlog } from "../ledger/files";
import { isAnyQueued, leadingSlot, renewSlot, reportToSlot } from "../ledger/slots";
import { removeLeftovers } from "../commit/give-back";
import { DEFAULT_LEASE_SECONDS, type Lake, type Worker } from "../lake/lake";
import { scratchParent } from "../lake/open-lake";
import { loadBacklog, prepareDataset } from "../operations/load/run";
import { answerCommand, runOwnCommand } from "./command";
import type { Deployment } from "./deployment";
import { boundedFailures, type CommandLine, type Report, type Task } from "./job";
import { ASSISTS, LEADS } from "./names";
import { deployedDataset } from "./selftest-dataset";
import { emitMetrics, log } from "./telemetry";

const BEAT_MS = 20_000;
const LINGER_POLL_MS = 500;
/** Tables are built after the load, so it has to end now and then. */
const LONGEST_LINGER_MS = 15 * 60_000;

/** The worker stops so that another execution can have its slot. Its fellows finish the work. */
class MadeWay extends Error {}

/** Returns a function that emits what has been added to the summary since its last call. */
function metricsOf(environment: string, dataset: string, summary: SummaryBuilder): () => void {
  let last = summary.build();
  return () => {
    const now = summary.build();
    const added = (key: keyof Summary): number => Math.max(0, Number(now[key]) - Number(last[key]));
    emitMetrics(environment, dataset, {
      FilesLoaded: added("files"),
      BytesLoaded: added("bytes"),
      Rows: added("rows"),
      DeadLetters: added("dead"),
      RescuedRows: added("rescued"),
      QuarantinedFiles: added("quarantined"),
    });
    last = now;
  };
}

/** Waits for a file to load, until the time is up or another execution needs a slot. */
async function moreArrives({ database, signal }: Worker, dataset: string, until: number): Promise<boolean> {
  while (Date.now() < until && !(await isAnyQueued(database))) {
    if ((await backlog(database, dataset)).files > 0) return true;
    await sleep(LINGER_POLL_MS, undefined, { signal }).catch(() => signal.throwIfAborted());
  }
  return false;
}

/** Adds what needs a person to `failures`, also when it throws. */
async function loadDataset(
  base: Omit<Worker, "summary">,
  { environment, datasets, lingerSeconds }: Deployment,
  { name, manifestId, lingers }: { name: string; manifestId?: number; lingers?: boolean },
  failures: string[],
): Promise<void> {
  const worker = { ...base, summary: new SummaryBuilder() };
  const emit = metricsOf(environment, name, worker.summary);
  const timer = setInterval(emit, BEAT_MS);
  try {
    const plan = await prepareDataset(worker, deployedDataset(datasets, name));
    const until = lingers ? Date.now() + LONGEST_LINGER_MS : 0;
    do await loadBacklog(worker, plan, manifestId);
    while (await moreArrives(worker, name, Math.min(until, Date.now() + lingerSeconds * 1000)));
    await tidyDataset(worker, plan.dataset);
  } catch (error) {
    // A config that the ledger refuses stops this dataset alone, and another attempt would not help.
    if (!(error instanceof UsageError)) throw error;
    failures.push(error.message);
  } finally {
    clearInterval(timer);
    emit();
    const { problems, warnings, files, rows, dead, filtered, rescued, findings } = worker.summary.build();
    for (const { file, message } of warnings) log("warn", message, { dataset: name, file });
    for (const { file, message } of problems) log("error", message, { dataset: name, file });
    failures.push(...problems.map(({ file, message }) => `${file}: ${message}`));
    log("info", "loaded", { dataset: name, run: worker.runId, files, rows, dead, filtered, rescued, findings });
  }
}

interface Assignment {
  slot: string;
  task: Task;
  isEssential: boolean;
  signal: AbortSignal;
}

/** What an assistant fails at, the leader does or reports. */
async function assist({ database }: Lake, slot: string, line: CommandLine, signal: AbortSignal): Promise<void> {
  const leader = await leadingSlot(database, slot);
  if (leader === undefined) return;
  const { status, output } = await runOwnCommand(line, { signal, variables: { [ASSISTS]: leader } });
  log(status === 0 && !output ? "info" : "warn", output || "assisted", { command: line.name, status, run: slot });
}

async function perform(lake: Lake, deployment: Deployment, assignment: Assignment, report: Report): Promise<void> {
  const { slot, task, isEssential, signal } = assignment;
  if (task.kind === "load") {
    const workspace = new Workspace(scratchParent(deployment));
    const worker = { ...lake, workspace, signal, runId: slot, leaseSeconds: DEFAULT_LEASE_SECONDS, ownsDisk: true };
    try {
      for (const name of task.datasets)
        await loadDataset(worker, deployment, { ...task, name, lingers: task.lingers && isEssential }, report.failures);
      await removeLeftovers(lake);
    } finally {
      await workspace.close();
    }
    return;
  }
  if (task.isShared && !isEssential) return assist(lake, slot, task.line, signal);
  const setting = { signal, variables: task.isShared ? { [LEADS]: slot } : undefined };
  if (task.isOperators) {
    report.answer = await answerCommand(lake.store, task.line, setting);
  } else {
    const { status, output } = await runOwnCommand(task.line, setting);
    log(status === 0 ? "info" : "error", output, { command: task.line.name, status });
    if (status !== 0) report.failures.push(`lakeledger ${task.line.name} ${task.line.args.join(" ")}:\n${output}`);
  }
}

/**
 * Does the slot's task and leaves a report. It throws only if a new container should try again: a bad file or a failed
 * check is in the report.
 */
export async function workInSlot(lake: Lake, deployment: Deployment, slot: string, stop: AbortSignal): Promise<void> {
  const { database } = lake;
  const ranOut = "The worker's slot ran out before it was heard from. Nothing was lost. Start the execution again.";
  const held = await renewSlot(database, slot, deployment.maxWorkers);
  if (!held) return reportToSlot(database, slot, JSON.stringify({ failures: [ranOut] }));
  const task = JSON.parse(held.task) as Task;
  log("info", "started", { run: slot, task });
  const controller = new AbortController();
  const beat = async (): Promise<void> => {
    const renewed = await renewSlot(database, slot, deployment.maxWorkers);
    if (!renewed) controller.abort(new Error(ranOut));
    else if (renewed.isWanted) controller.abort(new MadeWay());
  };
  // A beat that fails is made up for by the next.
  const timer = setInterval(() => void beat().catch(() => {}), BEAT_MS);
  const report: Report = { failures: [] };
  try {
    const signal = AbortSignal.any([stop, controller.signal]);
    await perform(lake, deployment, { slot, task, isEssential: held.isEssential, signal }, report);
  } catch (error) {
    if (error instanceof MadeWay) return log("info", "made way for another execution", { run: slot });
    report.failures.unshift(messageOf(error));
    throw error;
  } finally {
    clearInterval(timer);
    await reportToSlot(database, slot, JSON.stringify({ ...report, failures: boundedFailures(report.failures) }));
  }
}
