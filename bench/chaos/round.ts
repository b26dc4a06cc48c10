// One lake: a storm of work and faults, a calm in which the product must finish by itself, and the comparison.
import { setTimeout as sleep } from "node:timers/promises";
import { allFinished } from "../../lib/concurrency";
import type { Random } from "../events";
import { checkLake } from "./check";
import { Generator } from "./generator";
import type { Ground } from "./ground";
import type { Postgres } from "./postgres";
import type { Request, WorkerProcess } from "./process";
import type { Job } from "./protocol";

const LEASE_SECONDS = 2;
const CALM_LEASE_SECONDS = 120;
const FAULT_RATE = 0.025;
const KINDS: Job["kind"][] = ["run", "run", "run", "run", "run", "compact", "compact", "replay", "replay", "query"];
const REBUILD_CHANCE = 0.04;
const MAX_FILES = 400;
/** The mean time between faults from outside. */
const OUTSIDE_MS = 4000;

export interface Round extends Pick<Job, "onReupload" | "withoutTokenCheck"> {
  ground: Ground;
  postgres: Postgres;
  databaseUrl: string;
  workers: WorkerProcess[];
  random: Random;
  faults: number;
  deadline: number;
  /** Told of each fault, and of each job that ran to its end. */
  count(what: "faults" | "jobs", kind: string): void;
}

export async function playRound(round: Round): Promise<{ records: number; problems: string[] }> {
  const { ground, postgres, workers, random, onReupload, withoutTokenCheck } = round;
  const generator = new Generator(ground, random);
  const address = { lake: ground.lake, catalog: ground.catalog, databaseUrl: round.databaseUrl };
  const problems: string[] = [];
  let faultsLeft = round.faults;
  let layout = 0;
  /** A rebuild that was cut off may or may not have switched, so it is run again until it ends well. */
  let rebuild: "none" | "due" | "running" = "none";
  const isStormy = (): boolean => faultsLeft > 0 && Date.now() < round.deadline;
  const spend = (kind: string): void => {
    faultsLeft--;
    round.count("faults", kind);
  };
  // Most pauses outlast the lease, so that the worker wakes to find its batch taken.
  const pauseMs = (): number => LEASE_SECONDS * (500 + random.below(1500));

  async function strike(worker: WorkerProcess, { fault, key }: Pick<Request, "fault" | "key">): Promise<boolean> {
    if (!isStormy()) return false;
    spend(fault);
    if (fault === "kill") await worker.kill();
    if (fault === "pause") await worker.pause(pauseMs());
    if (fault === "overwrite") await generator.overwrite(key!);
    return true;
  }

  async function perform(worker: WorkerProcess, job: Pick<Job, "kind"> & Partial<Job>): Promise<boolean> {
    const usual = {
      address,
      onReupload,
      withoutTokenCheck,
      layout,
      leaseSeconds: LEASE_SECONDS,
      faultRate: FAULT_RATE,
    };
    const outcome = await worker.perform({ ...usual, seed: random.below(2 ** 31), ...job }, (request) =>
      strike(worker, request),
    );
    problems.push(...outcome.problems);
    if (outcome.succeeded) round.count("jobs", job.kind);
    return outcome.succeeded;
  }

  async function work(worker: WorkerProcess): Promise<void> {
    while (isStormy()) {
      if (rebuild === "none" && random.chance(REBUILD_CHANCE)) [rebuild, layout] = ["due", 1 - layout];
      if (rebuild === "due") {
        rebuild = "running";
        rebuild = (await perform(worker, { kind: "rebuild" })) ? "none" : "due";
        continue;
      }
      // Another replay would drop the work of a rebuild that was cut off.
      const kind = random.among(rebuild === "none" ? KINDS : KINDS.filter((one) => one !== "replay"));
      for (let files = kind === "run" ? random.below(5) : 0; files > 0; files--) {
        await (generator.files.size < MAX_FILES && random.chance(0.8)
          ? generator.addFile()
          : generator.overwrite(generator.anyKey()));
      }
      const path = generator.anyKey().slice("raw/".length, random.chance(0.5) ? "raw/0/".length : undefined);
      const choice = kind === "replay" ? { path, withDeadLetters: random.chance(0.3) } : {};
      // While a rebuild is under way, workers with the old config go on loading.
      await perform(worker, {
        kind,
        ...choice,
        layout: rebuild !== "none" && random.chance(0.5) ? 1 - layout : layout,
      });
    }
  }

  /** These fall at any moment, and not only between two calls. */
  async function fromOutside(): Promise<void> {
    while (isStormy()) {
      await sleep(random.below(2 * OUTSIDE_MS));
      const worker = random.among(workers);
      const fault = random.among(["kill", "pause", "Postgres crashes"] as const);
      if (fault !== "Postgres crashes") await (worker.isBusy && strike(worker, { fault }));
      else if (isStormy()) await postgres.crash().then(() => spend(fault));
    }
  }

  for (let files = 0; files < 10; files++) await generator.addFile();
  await allFinished([...workers.map(work), fromOutside()]);

  const calm: Job["kind"][] = [...(rebuild === "none" ? [] : ["rebuild" as const]), "run", "retry", "run"];
  // The last replay takes the place of any that was cut off, whose staging is otherwise kept for it.
  for (const kind of [...calm, "replay", "verify"] as const) {
    const path = kind === "replay" ? generator.anyKey().slice("raw/".length) : undefined;
    await perform(workers[0]!, { kind, path, faultRate: 0, leaseSeconds: CALM_LEASE_SECONDS });
  }
  const checked = await checkLake(ground, generator, onReupload);
  return { ...checked, problems: [...checked.problems, ...problems] };
}
