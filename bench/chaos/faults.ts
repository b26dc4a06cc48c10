// Faults that go in through the interfaces of the store, the catalog and the ledger.
import { OutageError } from "../../lib/errors";
import type { Queries } from "../../lib/ledger/database";
import type { Lake } from "../../lib/lake/lake";
import { seededRandom } from "../events";
import { rawFolder } from "../model/settings";
import type { InnerFault, Job } from "./protocol";

/** The check of a batch's token, with the check of its state that stands for it once the batch is given back. */
const TOKEN_CHECK = /token = \$2 AND state (= '\w+'|IN \([^)]*\))/g;
const FAULTS: InnerFault[] = ["kill", "pause", "pause", "call fails", "call fails", "answer is lost", "answer is lost"];
/** Faults count for most around the commit, and would otherwise fall mostly on idle polling. */
const WEIGHTS: [RegExp, number][] = [
  [
    /orphanBatches|unfinishedBatches|newestSchema|coveringSchema|renewLease|backlog|registerFiles|claimBatch|readRegistry|hasIcebergTable|readIcebergTable|readText|looseEnds/,
    0.1,
  ],
  [/store\.(fetch|put|archive|stat)/, 0.4],
  [/transaction|publish|markPublished|store\.(remove|write|createText)|showIceberg|adoptReplayed/, 2],
];

export type Ask = (fault: InnerFault, step: string, key?: string) => Promise<boolean>;

/** The same lake, with a seeded chance of a fault before or after each call. */
export function faultyLake({ store, database, catalog }: Lake, job: Job, ask: Ask): Lake {
  const random = seededRandom(job.seed);

  async function around<T>(step: string, call: () => Promise<T>, fetchedKey?: string): Promise<T> {
    if (fetchedKey?.startsWith(rawFolder(job.settings)) && random.chance(job.faultRate * 2)) {
      const result = await call();
      await ask("overwrite", step, fetchedKey);
      return result;
    }
    const weight = WEIGHTS.find(([pattern]) => pattern.test(step))?.[1] ?? 1;
    if (!random.chance(job.faultRate * weight)) return call();
    const fault = random.among(FAULTS);
    const strike = async (): Promise<void> => {
      // The run kills or pauses this process before it answers.
      if ((await ask(fault, step)) && fault !== "pause") throw new OutageError(`Chaos: ${fault} at ${step}.`);
    };
    const isAfter = fault === "answer is lost" || (fault !== "call fails" && random.chance(0.5));
    if (!isAfter) await strike();
    const result = await call();
    if (isAfter) await strike();
    return result;
  }

  function wrap<T extends object>(name: string, target: T): T {
    const calls = Object.entries(target as Record<string, (...args: unknown[]) => Promise<unknown>>)
      .filter(([method]) => method !== "url" && method !== "list")
      .map(([method, call]) => [
        method,
        (...args: unknown[]) => {
          const key = method === "fetch" ? (args[0] as { key: string }).key : undefined;
          return around(`${name}.${method}`, () => call(...args), key);
        },
      ]);
    return { ...target, ...(Object.fromEntries(calls) as object) };
  }

  const faulty = (queries: Queries): Queries => ({
    query({ name, text }, values) {
      const statement = {
        name,
        text: job.withoutTokenCheck ? text.replace(TOKEN_CHECK, () => "$2::uuid IS NOT NULL") : text,
      };
      return around(`ledger.${name}`, () => queries.query(statement, values));
    },
  });
  return {
    store: wrap("store", store),
    catalog: catalog && wrap("catalog", catalog),
    database: {
      ...database,
      ...faulty(database),
      transaction: (work) =>
        around("ledger.transaction", () => database.transaction((queries) => work(faulty(queries)))),
    },
  };
}
