import type { Finding } from "../../convert/scan/protocol";
import { type FileProblem, type Summary, SummaryBuilder } from "../../convert/summary";
import type { ReplayedAndBefore } from "../../ledger/replays";
import { schemaChanges } from "../../schema/changes";
import type { Schema } from "../../schema/types";
import type { Replay } from "./parts";

/** What `replay` did, or with `--dry-run` would do, as `--json` prints it. */
export interface ReplaySummary extends Summary {
  /** The rows and dead letters that the files had before. */
  withdrawn: { rows: number; dead: number };
  /** Files that are missing, changed or unreadable, and the first of them with the reason. */
  missing: number;
  missing_files: FileProblem[];
  /** The table was built aside under a new schema. */
  rebuilt: boolean;
  schema_changes: string[];
}

const MAX_MISSING_LISTED = 1000;

/** Adds up a replay's files. */
export class ReplayTally {
  private readonly summary = new SummaryBuilder();
  private readonly withdrawn = { rows: 0, dead: 0 };
  private missing = 0;

  constructor(private readonly replay: Replay) {}

  add({ id, key, size, rows, dead, isMissing, outcome }: ReplayedAndBefore): void {
    if (isMissing) this.missing++;
    if (!outcome) return;
    this.withdrawn.rows += rows;
    this.withdrawn.dead += dead;
    if (outcome.status === "SUPERSEDED" || outcome.status === "SKIPPED") return;
    const counts = {
      records: outcome.records,
      rows: outcome.rows,
      dead: outcome.dead,
      filtered: outcome.filtered,
      rescued: outcome.rescued,
    };
    const findings = JSON.parse(outcome.findings ?? "[]") as Finding[];
    const result = {
      id,
      url: this.replay.worker.store.url(key),
      error: outcome.error ?? undefined,
      counts,
      findings,
      warnings: [],
    };
    this.summary.add({ ...result, outcome: outcome.status === "QUARANTINED" ? "refused" : "loaded" }, size);
  }

  build(schema: Schema | undefined): ReplaySummary {
    const { worker, missing, rebuilds, stored } = this.replay;
    const { warnings, problems } = worker.summary.build();
    // Those are of other workers' batches, which the replay tried to finish.
    for (const { file, message } of problems) this.summary.addProblem(file, message, false);
    return {
      ...this.summary.build(),
      warnings,
      withdrawn: this.withdrawn,
      missing: this.missing,
      missing_files: [...missing].slice(0, MAX_MISSING_LISTED).map(([file, message]) => ({ file, message })),
      rebuilt: rebuilds,
      schema_changes: schema ? schemaChanges(stored, schema) : [],
    };
  }
}
