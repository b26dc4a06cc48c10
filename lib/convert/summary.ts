import { addFinding } from "./findings";
import { type Counts, type FileResult, type Finding, noCounts } from "./scan/protocol";

export interface FileProblem {
  file: string;
  message: string;
}

/** What `convert`, `check` and `run` did, as `--json` prints it. */
export interface Summary extends Counts {
  /** Files loaded. */
  files: number;
  /** Files whose content was already loaded. */
  skipped: number;
  failed: number;
  quarantined: number;
  /** The size of the files loaded. */
  bytes: number;
  /** By field: dead records and rescued values. */
  findings: Record<string, number>;
  /** The same, apart and with an example of each. */
  finding_details: Finding[];
  /** Why each file failed or was quarantined. */
  problems: FileProblem[];
  warnings: FileProblem[];
}

const MAX_WARNINGS = 100;

/** Adds up the results of one invocation. A file that fails and then loads counts as loaded. */
export class SummaryBuilder {
  private readonly totals = { files: 0, skipped: 0, bytes: 0, ...noCounts() };
  private readonly findings = new Map<string, Finding>();
  private readonly warnings = new Map<string, string>();
  private readonly problems = new Map<string, { isQuarantined: boolean; message: string }>();

  add(result: FileResult, bytes: number): void {
    const { url, outcome, counts } = result;
    this.problems.delete(url);
    if (outcome === "refused" || outcome === "failed") this.addProblem(url, result.error!, outcome === "refused");
    if (outcome === "skipped") this.totals.skipped++;
    if (outcome === "loaded") {
      this.totals.files++;
      this.totals.bytes += bytes;
    }
    for (const key of Object.keys(counts) as (keyof Counts)[]) this.totals[key] += counts[key];
    for (const finding of result.findings) addFinding(this.findings, finding);
    for (const message of result.warnings) this.warn(url, message);
  }

  addProblem(file: string, message: string, isQuarantined: boolean): void {
    this.problems.set(file, { isQuarantined, message });
  }

  warn(file: string, message: string): void {
    if (!this.warnings.has(message) && this.warnings.size < MAX_WARNINGS) this.warnings.set(message, file);
  }

  build(): Summary {
    const { files, skipped, bytes, ...counts } = this.totals;
    const quarantined = [...this.problems.values()].filter((problem) => problem.isQuarantined).length;
    const details = [...this.findings.values()].sort((a, b) => b.dead + b.rescued - a.dead - a.rescued);
    return {
      files,
      skipped,
      failed: this.problems.size - quarantined,
      quarantined,
      bytes,
      ...counts,
      findings: Object.fromEntries(details.map(({ field, dead, rescued }) => [field, dead + rescued])),
      finding_details: details,
      problems: [...this.problems].map(([file, { message }]) => ({ file, message })),
      warnings: [...this.warnings].map(([message, file]) => ({ file, message })),
    };
  }
}
