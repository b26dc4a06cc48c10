// Decides what an execution does next: start workers, wait for a slot, or end.
import { endDuty } from "../ledger/arrivals";
import { orphanBatches } from "../ledger/batches";
import type { Database } from "../ledger/database";
import { backlog } from "../ledger/files";
import { backlogAge, freeSlot, leaveSlots, reserveSlots, runTotals, sourceSilence } from "../ledger/slots";
import { type Lake, newRunId } from "../lake/lake";
import { staleTables } from "../tables/status";
import { batchesIn, commandWorkers, workersFor } from "./command-workers";
import type { Deployment } from "./deployment";
import { boundedFailures, type CommandLine, failed, type Job, type Report, type Task } from "./job";
import { deployedDataset } from "./selftest-dataset";
import { emitMetrics, emitOwnMetrics } from "./telemetry";

/** Files that keep coming must not keep one execution going until its history is full. */
const MAX_ROUNDS = 20;
/** The second takes what came as the first was ending. Later files start an execution of their own. */
const ROUNDS_FOR_ARRIVALS = 2;
const WAIT_SECONDS = { step: 10, most: 120 };
/** About two days, and well within the 25,000 events of an execution's history. */
const MAX_WAITS = 1500;

interface Work {
  task: Task;
  workers: number;
}

async function loadWork(database: Database, deployment: Deployment, job: Job): Promise<Work | undefined> {
  const datasets: string[] = [];
  let batches = 0;
  for (const name of job.datasets) {
    const dataset = deployedDataset(deployment.datasets, name);
    if (dataset.expect_files_within_hours !== undefined)
      emitOwnMetrics(deployment.environment, name, { SourceSilence: await sourceSilence(database, name) });
    const { files, bytes } = await backlog(database, name, job.manifestId);
    emitMetrics(deployment.environment, name, { BacklogFiles: files, BacklogAge: await backlogAge(database, name) });
    // What a lost worker left unfinished is work too.
    const count = batchesIn({ files, bytes }, dataset) + (await orphanBatches(database, name)).length;
    if (count > 0) datasets.push(name);
    batches += count;
  }
  if (batches === 0) return undefined;
  const lingers = job.arrivals === "on duty" || undefined;
  return {
    task: { kind: "load", datasets, manifestId: job.manifestId, lingers },
    workers: workersFor(batches, deployment),
  };
}

function commandWork(line: CommandLine, isOperators: boolean, workers: number): Work {
  return { task: { kind: "command", line, isOperators, isShared: workers > 1 || undefined }, workers };
}

async function workOf(lake: Lake, deployment: Deployment, job: Job): Promise<Work | undefined> {
  const { database } = lake;
  switch (job.stages[0]!) {
    case "load":
      return loadWork(database, deployment, job);
    case "tables": {
      const chosen = deployment.tables.filter(({ name }) => job.tables.includes(name));
      const stale = await staleTables(lake, chosen, deployment.datasets);
      const line = { name: "build", options: ["--changed"], args: stale.map(({ name }) => name) };
      return stale.length > 0 ? commandWork(line, false, 1) : undefined;
    }
    case "compact": {
      const line = { name: "compact", options: [], args: job.datasets };
      const workers = await commandWorkers(database, deployment, line);
      return workers > 0 ? commandWork(line, false, workers) : undefined;
    }
    case "command":
      return commandWork(job.command!, true, Math.max(1, await commandWorkers(database, deployment, job.command!)));
  }
}

/** Takes in the reports of the workers that have ended. Loading goes on for another round if all went well. */
function afterWorkers({ reports, ...job }: Job): Job {
  if (!reports) return job;
  const isLoading = job.stages[0] === "load";
  // A command's first worker does whatever its assistants leave.
  const failures = (isLoading ? reports : reports.slice(0, 1)).flatMap((report) => report.failures);
  const mostRounds = job.arrivals ? ROUNDS_FOR_ARRIVALS : MAX_ROUNDS;
  return {
    ...job,
    stages: job.stages.slice(isLoading && failures.length === 0 && job.rounds + 1 < mostRounds ? 0 : 1),
    slots: [],
    runs: isLoading ? [...job.runs, ...job.slots] : job.runs,
    rounds: job.rounds + 1,
    failures: boundedFailures([...job.failures, ...failures]),
    answer: reports[0]?.answer,
  };
}

async function finish(database: Database, { environment }: Deployment, job: Job): Promise<Job> {
  await leaveSlots(database, job.execution);
  const totals = await runTotals(database, job.runs);
  const ended = { ...job, totals, runs: [] };
  if (totals.quarantined === 0)
    return job.failures.length > 0 ? failed(ended, "WorkFailed") : { ...ended, next: "done" };
  const remedy = `Mend the cause, then run: lakeledger retry DATASET --env ${environment}`;
  const notice = `Files quarantined: ${totals.quarantined}. Files loaded: ${totals.files}. ${remedy}`;
  return failed(ended, "FilesQuarantined", notice);
}

/**
 * Ends an execution's duty for arrivals once its workers have left, or if it finds no file. That comes before the look at
 * the backlog, as recording a file comes before the look at the duty. So one side or the other sees every file.
 */
async function relieved(database: Database, job: Job): Promise<Job> {
  if (job.arrivals !== "on duty") return job;
  if (job.rounds === 0 && (await backlog(database, job.datasets[0]!)).files > 0) return job;
  await endDuty(database, job.execution);
  return { ...job, arrivals: "relieved" };
}

export async function planStep(lake: Lake, deployment: Deployment, previous: Job): Promise<Job> {
  const { database } = lake;
  let job = await relieved(database, afterWorkers(previous));
  if (job.scheduled && job.stages[0] === "load")
    for (const name of job.datasets) emitOwnMetrics(deployment.environment, name, { ScheduledLoads: 1 });
  for (; job.stages.length > 0; job = { ...job, stages: job.stages.slice(1) }) {
    const work = await workOf(lake, deployment, job);
    if (!work) continue;
    const slots = await reserveSlots(database, {
      execution: job.execution,
      task: JSON.stringify(work.task),
      ids: Array.from({ length: work.workers }, newRunId),
      limit: deployment.maxWorkers,
      isJoint: work.task.kind === "load",
      // A build that is under way may have begun before this execution's rows were there.
      defers: job.scheduled && job.stages[0] !== "tables",
    });
    // The execution that has the work also goes through the stages after it.
    if (slots === "deferred") break;
    if (slots !== "wait") return { ...job, next: job.stages[0]!, slots };
    if (job.waits >= MAX_WAITS) {
      await leaveSlots(database, job.execution);
      return failed(job, "NoFreeWorker", "No worker came free in two days. Raise max_workers, then start it again.");
    }
    const waits = job.waits + 1;
    return { ...job, next: "wait", waits, waitSeconds: Math.min(waits * WAIT_SECONDS.step, WAIT_SECONDS.most) };
  }
  return finish(database, deployment, job);
}

export interface WorkerEnd {
  slot: string;
  /** Present if the last attempt to run it failed. */
  error?: { Error: string; Cause?: string };
}

const START_REMEDIES: [cause: RegExp, remedy: string][] = [
  [/vCPU|limit on the number|quota/i, "Check the Fargate vCPU quota against max_workers."],
  [/capacity is unavailable/i, "Fargate has no room just now. Start it again, or turn off worker.spot."],
  [/service.linked role/i, "ECS's own role is missing or too new. Deploy again, then start it again."],
  [/AccessDenied|not authorized/i, "A policy of your organisation, or a permissions boundary, refuses that call."],
  [/CannotPull|ResourceInitialization/i, "Check that the workers' subnets can reach ECR, S3 and CloudWatch Logs."],
  [/InsufficientFreeAddresses|network interface/i, "Check that the workers' subnets have free addresses."],
  [/Throttl|Rate exceeded/i, "ECS is throttling this account. Start it again."],
];

function startRemedy(cause: string): string {
  return START_REMEDIES.find(([pattern]) => pattern.test(cause))?.[1] ?? "See the cluster's stopped tasks in ECS.";
}

function describeLoss({ Error: name, Cause = "" }: NonNullable<WorkerEnd["error"]>): string {
  if (name === "States.Timeout") return "A worker ran out of time. Raise worker.timeout_hours, or start it again.";
  try {
    const task = JSON.parse(Cause) as {
      StopCode?: string;
      StoppedReason: string;
      Containers: { ExitCode?: number; Reason?: string }[];
    };
    const { ExitCode, Reason } = task.Containers[0] ?? {};
    const facts = [task.StoppedReason, Reason, ExitCode !== undefined && `exit status ${ExitCode}`].filter(Boolean);
    if (ExitCode === undefined && task.StopCode === "TaskFailedToStart")
      return `A worker could not be started (${facts.join("; ")}). ${startRemedy(facts.join())}`;
    const remedy = ExitCode === 137 ? "If it ran out of memory, raise worker.memory_gb." : "See the workers' log.";
    return `A worker was lost on every attempt (${facts.join("; ")}). No data was lost. ${remedy}`;
  } catch {
    return `A worker could not be started (${name}: ${Cause}). ${startRemedy(`${name} ${Cause}`)}`;
  }
}

/** Frees the slot of a container that has stopped, and says how it went. */
export async function releaseStep(database: Database, { slot, error }: WorkerEnd): Promise<Report> {
  const text = await freeSlot(database, slot);
  const report: Report = text === undefined ? { failures: [] } : (JSON.parse(text) as Report);
  if (error) report.failures = [describeLoss(error), ...report.failures];
  // Forty of these have to fit in one state.
  return { ...report, failures: boundedFailures([report.failures.join("\n\n")].filter(Boolean)) };
}
