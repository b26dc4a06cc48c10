// Takes seeded random walks through what producers and operators do. A walk that ends wrong is shrunk and shown.
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command, Option } from "commander";
import fc from "fast-check";
import { positiveNumber } from "../../lib/cli/define";
import { Workspace } from "../../lib/convert/workspace";
import { messageOf } from "../../lib/errors";
import { startPostgres } from "../postgres";
import { FORMAT_CHOICES } from "./settings";
import { walksEndWell } from "./walk";

interface Options {
  walks: number;
  seed: number;
  shrink: boolean;
  format: keyof typeof FORMAT_CHOICES;
}

async function main({ walks, seed, shrink, format }: Options): Promise<void> {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "lakeledger-walks-")));
  const postgres = await startPostgres(folder);
  const workspace = new Workspace(folder);
  const counts = new Map<string, number>();
  const count = (what: string, amount = 1): void => void counts.set(what, (counts.get(what) ?? 0) + amount);
  const cleanUp = async (): Promise<void> => {
    await workspace.close();
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  };
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => void cleanUp().finally(() => process.exit(1)));
  try {
    const property = walksEndWell({ folder, postgres, workspace, count }, FORMAT_CHOICES[format]);
    await fc.assert(property, {
      numRuns: walks,
      seed,
      endOnFailure: !shrink,
      unbiased: true,
      includeErrorInReport: true,
    });
    console.log(
      [...counts]
        .sort()
        .map(([what, amount]) => `${what} ${amount}`)
        .join(", "),
    );
    console.log(`Nothing was lost or doubled (${walks} walks, seed ${seed}, ${Math.round(process.uptime())} s).`);
  } catch (error) {
    console.log(`FAILED: ${messageOf(error)}`);
    process.exitCode = 1;
  } finally {
    await cleanUp();
  }
}

void new Command("npm run walk --")
  .option("--walks <n>", "how many walks to take", positiveNumber, 500)
  .option("--seed <n>", "the same seed takes the same walks", Number, 1)
  .addOption(
    new Option("--format <name>", "the format that datasets start in")
      .choices(Object.keys(FORMAT_CHOICES))
      .default("both"),
  )
  .option("--no-shrink", "show a walk that ends wrong as it is, without looking for a shorter one")
  .action(main)
  .parseAsync();
