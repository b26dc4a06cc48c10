// Gathers what the report shows of a dataset. It reads the ledger only.
import type { Dataset } from "../config/dataset";
import { asFolder } from "../config/paths";
import { addFinding } from "../convert/findings";
import type { Finding } from "../convert/scan/protocol";
import type { Queries } from "../ledger/database";
import {
  type Effort,
  effort,
  FINDINGS_FILES,
  newestFindings,
  outputSizes,
  rawSizes,
  type SizeClass,
  type Throughput,
  throughput,
} from "../ledger/figures";
import { newestSchema, schemaHistory } from "../ledger/schemas";
import { type DatasetStatus, datasetStatus } from "../ledger/status";
import { schemaChanges } from "../schema/changes";
import type { Lake } from "../lake/lake";

const MAX_SCHEMA_VERSIONS = 100;

export interface SchemaStep {
  version: number;
  createdAt: Date;
  causedBy: string | null;
  /** A replay started the schema anew. */
  isRebuild: boolean;
  changes: string[];
}

export interface DatasetReport {
  dataset: Dataset;
  status: DatasetStatus;
  effort: Effort;
  throughput: Throughput;
  /** Most frequent first, each with its newest example, whose file is named by its key. */
  findings: Finding[];
  /** Older files have findings too, which are left out. */
  findingsAreCut: boolean;
  /** Newest first. */
  schemaSteps: SchemaStep[];
  sizes: Record<"raw" | "parquet" | "deadLetters", SizeClass[]>;
}

async function schemaSteps(db: Queries, name: string): Promise<SchemaStep[]> {
  const before = ((await newestSchema(db, name))?.version ?? 0) - MAX_SCHEMA_VERSIONS;
  const versions = await schemaHistory(db, name, before);
  const steps = versions.map(({ version, generation, createdAt, causedBy, schema }, index) => ({
    version,
    createdAt,
    causedBy,
    isRebuild: generation > (versions[index - 1]?.generation ?? 0),
    changes: schemaChanges(versions[index - 1]?.schema, schema),
  }));
  return steps.filter(({ version }) => version > before).reverse();
}

export async function datasetReport({ store, database: db }: Lake, dataset: Dataset): Promise<DatasetReport> {
  const { name } = dataset;
  const [status, raw, perFile, parquet, deadLetters, spent, loaded, steps] = await Promise.all([
    datasetStatus(db, name),
    rawSizes(db, name),
    newestFindings(db, name),
    outputSizes(db, name, "parquet"),
    outputSizes(db, name, "dead_letters"),
    effort(db, name),
    throughput(db, name),
    schemaSteps(db, name),
  ]);
  const findings = new Map<string, Finding>();
  for (const finding of perFile.flat()) addFinding(findings, finding);
  const root = asFolder(store.url(""));
  for (const { example } of findings.values())
    if (example.url.startsWith(root)) example.url = example.url.slice(root.length);
  return {
    dataset,
    status,
    effort: spent,
    throughput: loaded,
    findings: [...findings.values()].sort((a, b) => b.dead + b.rescued - a.dead - a.rescued),
    findingsAreCut: perFile.length === FINDINGS_FILES,
    schemaSteps: steps,
    sizes: { raw, parquet, deadLetters },
  };
}
