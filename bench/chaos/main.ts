// Loads, replays and compacts under faults, then checks that every record is there exactly once.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import { positiveNumber } from "../../lib/cli/define";
import { startFront } from "../aws/front";
import { awsEnv, startMoto } from "../aws/moto";
import { seededRandom } from "../events";
import { bucketGround, folderGround } from "../model/ground";
import { FORMAT_CHOICES } from "../model/settings";
import { startPostgres } from "../postgres";
import { WorkerProcess } from "./process";
import { playRound } from "./round";

interface Options {
  faults: number;
  seed: number;
  minutes: number;
  store: "folder" | "s3" | "both";
  format: keyof typeof FORMAT_CHOICES;
  workers: number;
  withoutTokenCheck?: boolean;
  keep?: boolean;
}

const MAX_FAULTS_PER_LAKE = 125;
const MAX_SHOWN = 20;
/** After the last fault, a product that works needs far less than this to finish. */
const CALM_MINUTES = 5;

function describe(counts: Map<string, number>): string {
  return [...counts]
    .sort()
    .map(([kind, count]) => `${kind} ${count}`)
    .join(", ");
}

async function main(options: Options): Promise<void> {
  const { faults, seed, minutes, store, withoutTokenCheck = false } = options;
  const stores = store === "both" ? ["folder", "s3"] : [store];
  const lakes = stores.flatMap((kind) =>
    FORMAT_CHOICES[options.format].flatMap((format) =>
      (["add", "replace"] as const).map((onReupload) => ({ kind, format, onReupload })),
    ),
  );
  const rounds = lakes.length * Math.ceil(faults / MAX_FAULTS_PER_LAKE / lakes.length);
  const folder = mkdtempSync(join(tmpdir(), "lakeledger-chaos-"));
  const cleanups: (() => Promise<void>)[] = [];
  const cleanUp = async (): Promise<void> => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    if (options.keep) console.log(`The lakes and ledgers are kept in ${folder}.`);
    else rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  const giveUp = (why: string): void => {
    console.error(why);
    void cleanUp().finally(() => process.exit(1));
  };
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => giveUp("Stopped."));
  setTimeout(() => giveUp("FAILED: the workers did not finish."), (minutes + CALM_MINUTES) * 60_000).unref();

  const counts = { faults: new Map<string, number>(), jobs: new Map<string, number>() };
  const faultsSoFar = (): number => [...counts.faults.values()].reduce((sum, count) => sum + count, 0);
  let [records, problems] = [0, 0];
  try {
    const postgres = await startPostgres(folder);
    cleanups.push(() => postgres.stop());
    const moto = store === "folder" ? undefined : await startMoto();
    if (moto) cleanups.push(() => moto.stop());
    const front = moto && (await startFront(moto.url));
    if (front) cleanups.push(() => front.stop());
    const env = {
      ...awsEnv(front?.url ?? "http://127.0.0.1:9"),
      AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    };
    Object.assign(process.env, env);
    const workers = Array.from({ length: options.workers }, () => new WorkerProcess(folder, env));
    cleanups.push(...workers.map((worker) => () => worker.kill()));
    const deadline = Date.now() + minutes * 60_000;

    for (let index = 0; index < rounds && problems === 0 && Date.now() < deadline; index++) {
      const { kind, format, onReupload } = lakes[index % lakes.length]!;
      const name = `lake${index}`;
      const result = await playRound({
        ground: kind === "s3" ? await bucketGround(front!.url, name) : folderGround(join(folder, name)),
        databaseUrl: await postgres.newDatabase(name),
        random: seededRandom(seed * 1_000_003 + index * 7919),
        faults: Math.ceil((faults - faultsSoFar()) / (rounds - index)),
        count: (what, kind) => void counts[what].set(kind, (counts[what].get(kind) ?? 0) + 1),
        ...{ postgres, workers, format, onReupload, withoutTokenCheck, deadline },
      });
      front?.calls.splice(0);
      records += result.records;
      problems += result.problems.length;
      console.log(
        `${name} (${kind}, ${format}, ${onReupload}): ${result.records} records, ${result.problems.length} problems; ${faultsSoFar()} faults so far`,
      );
      for (const problem of [...new Set(result.problems)].slice(0, MAX_SHOWN)) console.log(`  ${problem}`);
    }
  } finally {
    await cleanUp();
  }

  console.log(`Faults: ${describe(counts.faults)}\nJobs that ran to their end: ${describe(counts.jobs)}`);
  const failure =
    problems > 0 ? `${problems} problems` : faultsSoFar() < faults && `out of time before ${faults} faults`;
  const figures = `${faultsSoFar()} faults, ${records} records, seed ${seed}, ${Math.round(process.uptime())} s`;
  console.log(failure ? `FAILED: ${failure} (${figures}).` : `Nothing was lost or doubled (${figures}).`);
  process.exitCode = failure ? 1 : 0;
}

void new Command("npm run chaos --")
  .option("--faults <n>", "how many faults to put in", positiveNumber, 1000)
  .option("--seed <n>", "seeds the files, jobs and faults; the timing of processes still varies", Number, 1)
  .option("--minutes <n>", "fail if the faults take longer than this", positiveNumber, 60)
  .addOption(new Option("--store <kind>", "where the lakes are").choices(["folder", "s3", "both"]).default("both"))
  .addOption(
    new Option("--format <name>", "the format that datasets start in")
      .choices(Object.keys(FORMAT_CHOICES))
      .default("both"),
  )
  .option("--workers <n>", "worker processes", positiveNumber, 3)
  .option("--without-token-check", "take the check of the lease out of the ledger's statements, to see the run fail")
  .option("--keep", "keep the lakes and ledgers")
  .action(main)
  .parseAsync();
