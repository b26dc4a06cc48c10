// A walk: producers' and operators' actions one after another, with no fault, and the lake checked after each.
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import type { Format } from "../../lib/config/dataset";
import { SummaryBuilder } from "../../lib/convert/summary";
import type { Workspace } from "../../lib/convert/workspace";
import { messageOf } from "../../lib/errors";
import { DEFAULT_LEASE_SECONDS, newRunId } from "../../lib/lake/lake";
import { openLake } from "../../lib/lake/open-lake";
import { seededRandom } from "../events";
import type { Postgres } from "../postgres";
import { folderGround } from "./ground";
import { must, type Operation, OPERATIONS, restore, type Scene } from "./operator";
import { checkLake } from "./oracle";
import { FORMATS, Producer, type RawFile, WAYS } from "./producer";
import { firstSettings, rawFolder, type Settings } from "./settings";
import { performTask } from "./tasks";

export interface Site {
  folder: string;
  postgres: Postgres;
  workspace: Workspace;
  /** Told of each action that is taken, and of the records that each walk ends with. */
  count(what: string, amount?: number): void;
}

type Step = fc.AsyncCommand<Scene, Site>;

const MAX_STEPS = 40;

async function expectSound(scene: Scene, isFinal = false): Promise<number> {
  const { records, problems } = await checkLake(scene, isFinal);
  if (problems.length > 0) throw new Error(problems.slice(0, 10).join("\n"));
  return records;
}

function step(
  kind: string,
  detail: string,
  act: (scene: Scene) => Promise<void>,
  check: (scene: Scene) => boolean = () => true,
): Step {
  return {
    check,
    async run(scene, site) {
      await act(scene);
      site.count(kind);
    },
    toString: () => `${kind}${detail && ` (${detail})`}`,
  };
}

/** An operator's step, after which the lake is checked. */
function checkedStep(kind: string, act: (scene: Scene) => Promise<void>): Step {
  return step(kind, "", (scene) => act(scene).then(async () => void (await expectSound(scene))));
}

function fileAt({ producer: { files } }: Scene, index: number): RawFile | undefined {
  return files[index % files.length];
}

function resend(index: number, way: (typeof WAYS)[number], share: number): Step {
  const act = (scene: Scene): Promise<void> => {
    const file = fileAt(scene, index)!;
    if (way === "replace" && scene.hasRefusals && !scene.settings.archive) file.contents.at(-1)!.mayBeLost = true;
    return scene.producer.resend(file, way, share);
  };
  // What a run has seen of a half-written file is all that the lake can know of it, until one sees the rest.
  const isAllowed = (scene: Scene): boolean =>
    fileAt(scene, index) !== undefined && !(way === "replace" && fileAt(scene, index)!.isTorn);
  return step(share < 1 ? `${way} halfway` : way, `file ${index}, ${share}`, act, isAllowed);
}

function copy(index: number): Step {
  const isAllowed = (scene: Scene): boolean => {
    const { contents = [], isTorn } = fileAt(scene, index) ?? {};
    const { seen, records } = contents.at(-1) ?? {};
    return scene.settings.onDuplicate === "skip" && !isTorn && records !== undefined && seen === records.length;
  };
  return step("copy", `file ${index}`, (scene) => scene.producer.copy(fileAt(scene, index)!), isAllowed);
}

function steps(): fc.Arbitrary<Step>[] {
  const index = fc.nat(3);
  const share = fc.oneof(
    fc.constant(1),
    fc.integer({ min: 0, max: 99 }).map((percent) => percent / 100),
  );
  const add = fc
    .tuple(fc.constantFrom(...FORMATS, "json", "csv"), share)
    .map(([format, part]) =>
      step(part < 1 ? "add halfway" : "add", `${format}, ${part}`, ({ producer }) => producer.add(format, part)),
    );
  const again = fc.tuple(index, fc.constantFrom(...WAYS), share).map((choice) => resend(...choice));
  const run = fc.constant(checkedStep("run", (scene) => must(scene, { kind: "run" })));
  const operate = fc
    .constantFrom(...(Object.keys(OPERATIONS) as Operation[]), "replayStrictly", "tag", "tag")
    .map((name) => checkedStep(name, OPERATIONS[name]));
  const finish = fc.constant(step("finish", "", ({ producer }) => producer.finishAll()));
  return [
    add,
    add,
    again,
    again,
    again,
    again,
    finish,
    index.map(copy),
    run,
    run,
    run,
    run,
    run,
    operate,
    operate,
    operate,
    operate,
  ];
}

const KINDS = [true, false].flatMap((archive): Pick<Settings, "archive" | "onReupload" | "onDuplicate">[] => [
  { archive, onReupload: "add", onDuplicate: "load" },
  { archive, onReupload: "add", onDuplicate: "skip" },
  { archive, onReupload: "replace", onDuplicate: "load" },
]);

function newScene(site: Site, settings: Settings, seed: number, lakeFolder: string, databaseUrl: string): Scene {
  const [ground, random] = [folderGround(lakeFolder), seededRandom(seed)];
  const scene: Scene = {
    ...{ ground, random, settings, hasRefusals: false, skipsMissing: false, tags: new Map() },
    producer: new Producer(ground, random, () => rawFolder(scene.settings)),
    async perform(task) {
      const lake = await openLake({ lake: ground.lake, databaseUrl });
      const own = { summary: new SummaryBuilder(), signal: new AbortController().signal, runId: newRunId() };
      const worker = { ...lake, ...own, workspace: site.workspace, leaseSeconds: DEFAULT_LEASE_SECONDS };
      const problems = await performTask(worker, ground.lake, { settings: scene.settings, ...task }).catch(
        (error: unknown) => [messageOf(error)],
      );
      await lake.close();
      return problems.length > 0 ? problems.join("\n") : undefined;
    },
  };
  return scene;
}

/** Every walk, from a new lake, ends with just the records that were sent. */
export function walksEndWell(site: Site, formats: Format[]): fc.IAsyncProperty<unknown> {
  const commands = fc.commands(steps(), { maxCommands: MAX_STEPS, size: "max" });
  const kinds = formats.flatMap((format) => KINDS.map((kind) => ({ ...kind, format })));
  return fc.asyncProperty(fc.constantFrom(...kinds), fc.noShrink(fc.nat()), commands, async (kind, seed, walk) => {
    const folder = mkdtempSync(join(site.folder, "walk-"));
    const database = `walk_${folder.slice(-6).toLowerCase()}`;
    const scene = newScene(
      site,
      firstSettings(kind),
      seed,
      join(folder, "lake"),
      await site.postgres.newDatabase(database),
    );
    try {
      await scene.producer.add(scene.random.among(FORMATS));
      await fc.asyncModelRun(() => ({ model: scene, real: site }), walk);
      await scene.producer.finishAll();
      await must(scene, { kind: "run" });
      await expectSound(scene);
      await restore(scene);
      await must(scene, { kind: "verify" });
      site.count("records", await expectSound(scene, true));
    } finally {
      await scene.producer.finishAll();
      await site.postgres.dropDatabase(database);
      rmSync(folder, { recursive: true });
    }
  });
}
