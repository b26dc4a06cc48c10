// One lake: storms of work and faults with an operator's change after each, a calm in which the product must finish by
// itself, and the comparison.
import { setTimeout as sleep } from "node:timers/promises";
import { allFinished } from "../../lib/concurrency";
import { messageOf } from "../../lib/errors";
import type { Random } from "../events";
import type { Ground } from "../model/ground";
import { must, type Operation, OPERATIONS, restore, type Scene } from "../model/operator";
import { checkLake } from "../model/oracle";
import { FORMATS, Producer, type RawFile, WAYS } from "../model/producer";
import { firstSettings, rawFolder, type Settings, tableFolder } from "../model/settings";
import type { Task } from "../model/tasks";
import type { Postgres } from "../postgres";
import type { Request, WorkerProcess } from "./process";
import type { Job } from "./protocol";

const LEASE_SECONDS = 2;
const CALM = { faultRate: 0, leaseSeconds: 120 };
const FAULT_RATE = 0.025;
const KINDS: Task["kind"][] = ["run", "run", "run", "run", "run", "compact", "compact", "replay", "replay", "query"];
const CHANCES = { rebuild: 0.04, otherSource: 0.04, halfway: 0.2 };
const MAX_FILES = 400;
/** The mean time between faults from outside. */
const OUTSIDE_MS = 4000;
const FAULTS_IN_A_STORM = 15;
const OPERATIONS_AFTER_A_STORM = 2;
/** An operator's command is tried under faults this often, and then left in peace. */
const STORMY_ATTEMPTS = 2;

export interface Round extends Pick<Job, "withoutTokenCheck">, Pick<Settings, "onReupload" | "format"> {
  ground: Ground;
  postgres: Postgres;
  databaseUrl: string;
  workers: WorkerProcess[];
  random: Random;
  faults: number;
  deadline: number;
  /** Told of each fault, and of each job or operation that ran to its end. */
  count(what: "faults" | "jobs", kind: string): void;
}

export async function playRound(round: Round): Promise<{ records: number; problems: string[] }> {
  const { ground, postgres, workers, random, onReupload, withoutTokenCheck } = round;
  const producer = new Producer(ground, random, () => rawFolder(scene.settings));
  const settings = firstSettings({ archive: true, onReupload, onDuplicate: "load", format: round.format });
  const scene: Scene = {
    ground,
    producer,
    random,
    settings,
    hasRefusals: false,
    skipsMissing: true,
    tags: new Map(),
    perform: insist,
  };
  const problems: string[] = [];
  const everTorn = new Set<RawFile>();
  let faultsLeft = round.faults;
  let stormEndsAt = 0;
  /** A rebuild that was cut off may or may not have switched, so it is run again until it ends well. */
  let rebuild: "none" | "due" | "running" = "none";
  const hasFaultsLeft = (): boolean => faultsLeft > 0 && Date.now() < round.deadline && problems.length === 0;
  const isStormy = (): boolean => hasFaultsLeft() && faultsLeft > stormEndsAt;
  const spend = (kind: string): void => {
    faultsLeft--;
    round.count("faults", kind);
  };
  // Most pauses outlast the lease, so that the worker wakes to find its batch taken.
  const pauseMs = (): number => LEASE_SECONDS * (500 + random.below(1500));
  const share = (): number => (random.chance(CHANCES.halfway) ? random.below(100) / 100 : 1);

  function resend(file: RawFile, part: number): Promise<void> {
    // Nobody knows whether a run has seen a half-written file whole, so it is never replaced.
    const way = random.among(WAYS.filter((one) => one !== "replace" || !everTorn.has(file)));
    if (part < 1) everTorn.add(file);
    return producer.resend(file, way, part);
  }

  async function produce(): Promise<void> {
    const unfinished = producer.files.filter(({ finish }) => finish);
    if (unfinished.length > 0 && random.chance(0.3)) return producer.finish(random.among(unfinished));
    if (producer.files.length >= MAX_FILES || random.chance(0.3)) return resend(random.among(producer.files), share());
    const adding = producer.add(random.among(FORMATS), share());
    if (producer.files.at(-1)!.isTorn) everTorn.add(producer.files.at(-1)!);
    return adding;
  }

  async function strike(worker: WorkerProcess, { fault, key }: Pick<Request, "fault" | "key">): Promise<boolean> {
    if (!(fault === "overwrite" ? isStormy() : hasFaultsLeft())) return false;
    spend(fault);
    if (fault === "kill") await worker.kill();
    if (fault === "pause") await worker.pause(pauseMs());
    if (fault === "overwrite")
      await resend(
        producer.files.find(({ path }) => key!.endsWith(`/${path}`))!,
        1,
      );
    return true;
  }

  async function perform(worker: WorkerProcess, job: Pick<Job, "kind"> & Partial<Job>): Promise<boolean> {
    const address = { lake: ground.lake, catalog: ground.catalog, databaseUrl: round.databaseUrl };
    const usual = {
      address,
      withoutTokenCheck,
      settings: scene.settings,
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

  /** Runs a command again until it ends well, as an operator would. */
  async function insist(task: Parameters<Scene["perform"]>[0]): Promise<string | undefined> {
    for (let attempt = 0; attempt < STORMY_ATTEMPTS && hasFaultsLeft(); attempt++) {
      // Faults can quarantine a sound file, so a run counts only once one has had none.
      if ((await perform(workers[0]!, task)) && task.kind !== "run") return undefined;
    }
    const retry = task.kind === "run" ? [task, { ...task, kind: "retry" as const }] : [];
    for (const one of [...retry, task])
      if (!(await perform(workers[0]!, { ...one, ...CALM }))) return problems.at(-1) ?? "It failed.";
    return undefined;
  }

  async function work(worker: WorkerProcess): Promise<void> {
    while (isStormy()) {
      // Before the first load there is nothing to rebuild, and a run with the old config could still choose the layout.
      const isWanted = random.chance(CHANCES.rebuild) && (await ground.list(tableFolder(scene.settings))).length > 0;
      if (isWanted && rebuild === "none") [rebuild, scene.settings.layout] = ["due", 1 - scene.settings.layout];
      if (random.chance(CHANCES.otherSource))
        await OPERATIONS[random.among(["respell", "widenOrNarrow"] as const)](scene);
      if (rebuild === "due") {
        rebuild = "running";
        rebuild = (await perform(worker, { kind: "replay", skipMissing: true })) ? "none" : "due";
        continue;
      }
      // Another replay would drop the work of a rebuild that was cut off.
      const kind = random.among(rebuild === "none" ? KINDS : KINDS.filter((one) => one !== "replay"));
      for (let files = kind === "run" ? random.below(5) : 0; files > 0; files--) await produce();
      const { isWide, layout } = scene.settings;
      const folder = isWide ? rawFolder(scene.settings).slice("raw/".length) : "";
      const path = folder + random.among(producer.files).path.slice(0, random.chance(0.5) ? "0/".length : undefined);
      const choice = kind === "replay" ? { path, withDeadLetters: random.chance(0.3), skipMissing: true } : {};
      const tornIds = [...everTorn].flatMap(({ contents }) =>
        contents.flatMap(({ records }) => records.map(({ id }) => id)),
      );
      // While a rebuild is under way, workers with the old config go on loading.
      const settings = { ...scene.settings, layout: rebuild !== "none" && random.chance(0.5) ? 1 - layout : layout };
      await perform(worker, { kind, ...choice, tornIds, settings });
    }
  }

  /** These fall at any moment, and not only between two calls. */
  async function fromOutside(): Promise<void> {
    while (isStormy()) {
      await sleep(random.below(2 * OUTSIDE_MS));
      const worker = random.among(workers);
      const fault = random.among(["kill", "pause", "Postgres crashes"] as const);
      if (fault !== "Postgres crashes") await (worker.isBusy && isStormy() && strike(worker, { fault }));
      else if (isStormy()) await postgres.crash().then(() => spend(fault));
    }
  }

  function check(isFinal: boolean): ReturnType<typeof checkLake> {
    // A fault can overwrite a loaded file before it is archived, and a rebuild then gives up its rows.
    for (const { contents } of producer.files) for (const content of contents.slice(0, -1)) content.seen = 0;
    return checkLake(scene, isFinal);
  }

  for (let files = 0; files < 10; files++) await producer.add(random.among(FORMATS));
  try {
    while (hasFaultsLeft()) {
      stormEndsAt = faultsLeft - FAULTS_IN_A_STORM;
      await allFinished([...workers.map(work), fromOutside()]);
      if (rebuild !== "none") await must(scene, { kind: "replay", skipMissing: true });
      rebuild = "none";
      // A replay would mend what the storm has lost or doubled, so the lake is checked before the operator's turn.
      await must(scene, { kind: "run" });
      problems.push(...(await check(false)).problems);
      // The next storm then has a tag to keep.
      if (scene.tags.size === 0) await OPERATIONS.tag(scene);
      for (let count = 0; count < OPERATIONS_AFTER_A_STORM; count++) {
        const name = random.among(Object.keys(OPERATIONS) as Operation[]);
        await OPERATIONS[name](scene);
        round.count("jobs", `operator: ${name}`);
      }
    }
    // The last replay takes the place of any that was cut off, whose staging is otherwise kept for it.
    await restore(scene);
    await must(scene, { kind: "verify" });
  } catch (error) {
    problems.push(`error: ${messageOf(error)}`);
  }
  await producer.finishAll();
  const checked = await check(true);
  // An error comes first, since a round that it cut short leaves files unloaded.
  return { ...checked, problems: [...problems, ...checked.problems] };
}
