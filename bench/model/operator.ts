// What operators do to a lake between loads. The walks and the chaos run both choose among these.
import { existsSync, mkdirSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import type { Random } from "../events";
import type { Ground } from "./ground";
import type { Producer } from "./producer";
import { rawFolder, type Settings } from "./settings";
import { fingerprint, metadataUrl, tableRows } from "./table-reader";
import type { Task } from "./tasks";

export interface Scene {
  ground: Ground;
  producer: Producer;
  random: Random;
  settings: Settings;
  /** A strict replay has refused records, and no replay has brought them back yet. */
  hasRefusals: boolean;
  /** The rows that the table had when each tag was made. */
  tags: Map<string, string>;
  /** Does a task under the scene's settings or its own, to its end. Returns the message if the product refuses it. */
  perform(task: Omit<Task, "settings"> & Partial<Task>): Promise<string | undefined>;
  /** Replays must pass over missing files, since faults can overwrite one between its commit and its archiving. */
  skipsMissing: boolean;
}

/** Does a task that must not be refused. */
export async function must(scene: Scene, task: Parameters<Scene["perform"]>[0]): Promise<void> {
  const refusal = await scene.perform(task);
  if (refusal !== undefined) throw new Error(`${task.kind} was refused: ${refusal}`);
  if (task.kind === "run") scene.producer.noteRun();
}

/** Changes the config in a way that takes a whole replay. If raw files are gone for good, the change is taken back. */
async function rebuild(scene: Scene, change: Partial<Settings>): Promise<void> {
  const settings = { ...scene.settings, ...change };
  const refusal = await scene.perform({ kind: "replay", settings, skipMissing: scene.skipsMissing });
  const isOverwritten = scene.producer.files.some(({ contents, isTorn }) => contents.length > 1 || isTorn);
  if (refusal === undefined) scene.settings = settings;
  else if (settings.archive || !isOverwritten || !/can't be read again/.test(refusal))
    throw new Error(`replay was refused: ${refusal}`);
}

async function tag(scene: Scene): Promise<void> {
  const { ground, settings, tags } = scene;
  if (settings.format !== "iceberg" || !(await metadataUrl(ground, settings))) return;
  const [name, rows] = [`t${scene.random.below(2 ** 30)}`, fingerprint(await tableRows(ground, settings))];
  await must(scene, { kind: "tag", tag: name });
  tags.set(name, rows);
}

async function untag(scene: Scene, names: string[]): Promise<void> {
  for (const name of names) {
    await must(scene, { kind: "untag", tag: name });
    scene.tags.delete(name);
  }
}

/** A change that needs a new table, which no tag outlasts. */
async function startNewTable(scene: Scene, change: Partial<Settings>): Promise<void> {
  await untag(scene, [...scene.tags.keys()]);
  await rebuild(scene, change);
}

/** Brings back what a strict replay has refused. */
export async function restore(scene: Scene): Promise<void> {
  await scene.producer.finishAll();
  await must(scene, { kind: "run" });
  await must(scene, { kind: "replay", skipMissing: true });
  scene.hasRefusals = false;
}

function inFolder(action: (scene: Scene, lake: string) => Promise<void> | void): (scene: Scene) => Promise<void> {
  return async (scene) => void (scene.ground.catalog === undefined && (await action(scene, scene.ground.lake)));
}

export const OPERATIONS = {
  compact: (scene) => must(scene, { kind: "compact" }),
  replay: (scene) => must(scene, { kind: "replay", skipMissing: true, withDeadLetters: scene.random.chance(0.3) }),
  repair: (scene) => must(scene, { kind: "repair" }),
  restore,
  replayStrictly: async (scene) => {
    scene.hasRefusals = true;
    await must(scene, { kind: "replay", skipMissing: true, settings: { ...scene.settings, isStrict: true } });
  },
  changeLayout: (scene) => rebuild(scene, { layout: 1 - scene.settings.layout }),
  changeDestination: (scene) => startNewTable(scene, { destination: scene.settings.destination + 1 }),
  changeFormat: (scene) =>
    startNewTable(scene, { format: scene.settings.format === "iceberg" ? "parquet" : "iceberg" }),
  tag,
  untag: (scene) => untag(scene, [...scene.tags.keys()].slice(0, 1)),
  respell: ({ settings }) => Promise.resolve(void (settings.isAbsolute = !settings.isAbsolute)),
  widenOrNarrow: ({ settings }) => Promise.resolve(void (settings.isWide = !settings.isWide)),
  rename: async (scene) => {
    await must(scene, { kind: "run" });
    const oldName = scene.settings.name;
    scene.settings = { ...scene.settings, name: `d${Number(oldName.slice(1)) + 1}` };
    await must(scene, { kind: "rename", oldName });
  },
  link: inFolder(({ settings, random }, lake) => {
    const link = join(lake, rawFolder(settings), "latest");
    mkdirSync(join(lake, rawFolder(settings)), { recursive: true });
    rmSync(link, { force: true });
    symlinkSync(String(random.below(3)), link);
  }),
  moveLake: inFolder(async (scene, lake) => {
    renameSync(lake, (scene.ground.lake = `${lake}m`));
    // Iceberg's paths are absolute, and the next run writes them again.
    if (scene.settings.format === "iceberg") await must(scene, { kind: "run" });
  }),
  moveSource: inFolder(async (scene, lake) => {
    // A move is known by the files that were loaded, so one of them has to be as it was.
    scene.settings.isWide = false;
    await scene.producer.finishAll();
    await scene.producer.add("json");
    await must(scene, { kind: "run" });
    const from = join(lake, rawFolder(scene.settings).slice(0, -1));
    scene.settings = { ...scene.settings, source: scene.settings.source + 1 };
    const to = join(lake, rawFolder(scene.settings).slice(0, -1));
    for (const ending of ["", "-processed"]) if (existsSync(from + ending)) renameSync(from + ending, to + ending);
    await must(scene, { kind: scene.random.among(["run", "repair", "compact"] as const) });
  }),
} satisfies Record<string, (scene: Scene) => Promise<void>>;

export type Operation = keyof typeof OPERATIONS;
