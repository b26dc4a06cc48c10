import { UsageError } from "../errors";
import type { Growth } from "../schema/evolve";
import type { Schema } from "../schema/types";
import { currentGeneration, type Lease, leaseLost } from "./batches";
import type { Database, Queries } from "./database";

export interface SchemaVersion {
  version: number;
  /** Within one, a schema only grows. */
  generation: number;
  schema: Schema;
}

const NEWEST = {
  name: "newestSchema",
  text: "SELECT version, generation, definition FROM schema_versions WHERE dataset = $1 ORDER BY version DESC LIMIT 1",
};

const COVERING = {
  name: "coveringSchema",
  text: `
    SELECT version, generation, definition FROM schema_versions
    WHERE dataset = $1 AND generation = (SELECT generation FROM schema_versions WHERE dataset = $1 AND version = $2)
    ORDER BY version DESC LIMIT 1`,
};

const HISTORY = {
  name: "schemaHistory",
  text: `
    SELECT version, generation, definition, s.created_at AS "createdAt", s3_key AS "causedBy"
    FROM schema_versions AS s LEFT JOIN file_processing_status ON file_id = caused_by_file_id
    WHERE s.dataset = $1 AND version >= $2 ORDER BY version`,
};

const ADD = {
  name: "addSchema",
  text: `
    WITH held AS (
      SELECT generation, generation = ${currentGeneration("$3")} AS is_current
      FROM batches WHERE batch_id = $1 AND token = $2 AND state = 'CLAIMED' FOR SHARE
    ),
    added AS (
      INSERT INTO schema_versions (dataset, version, generation, definition, caused_by_file_id)
      SELECT $3, $4, generation, $5, $6 FROM held WHERE is_current ON CONFLICT DO NOTHING RETURNING 1
    )
    SELECT is_current AS "isCurrent", EXISTS (SELECT FROM added) AS "isAdded" FROM held`,
};

type StoredSchema = Omit<SchemaVersion, "schema"> & { definition: string };

function parsed<Row extends StoredSchema>({ definition, ...row }: Row): Omit<Row, "definition"> & { schema: Schema } {
  return { ...row, schema: JSON.parse(definition) as Schema };
}

export function rebuiltMeanwhile(dataset: string): UsageError {
  return new UsageError(
    `A replay has rebuilt ${dataset} under another config since this command started, so its work was not committed. ` +
      "Nothing was lost. Run it again with the new config.",
  );
}

export async function newestSchema(db: Queries, dataset: string): Promise<SchemaVersion | undefined> {
  return (await db.query<StoredSchema>(NEWEST, [dataset])).map(parsed)[0];
}

/** The newest schema under which Parquet files that were live together can be read, even if a replay has since changed it. */
export async function schemaCovering(
  db: Queries,
  dataset: string,
  [output]: { schemaVersion: number | null }[],
): Promise<SchemaVersion | undefined> {
  if (!output) return newestSchema(db, dataset);
  return (await db.query<StoredSchema>(COVERING, [dataset, output.schemaVersion])).map(parsed)[0];
}

interface Origin {
  createdAt: Date;
  /** The key of the file that brought its first new field. */
  causedBy: string | null;
}

/** The versions from `first` on, oldest first. */
export async function schemaHistory(db: Queries, dataset: string, first: number): Promise<(SchemaVersion & Origin)[]> {
  return (await db.query<StoredSchema & Origin>(HISTORY, [dataset, first])).map(parsed);
}

/**
 * Stores what `grow` makes of the newest schema, and returns its version. The primary key lets only one worker add
 * each version; the loser grows the winner's instead. So no lock is held while a worker thinks, or stalls.
 */
export async function evolveSchema(
  db: Database,
  lease: Lease,
  dataset: string,
  grow: (newest: Schema | undefined) => Promise<Growth>,
): Promise<number> {
  for (;;) {
    const newest = await newestSchema(db, dataset);
    const { schema, causedBy } = await grow(newest?.schema);
    const definition = JSON.stringify(schema);
    if (newest && definition === JSON.stringify(newest.schema)) return newest.version;
    const version = (newest?.version ?? 0) + 1;
    const values = [lease.batchId, lease.token, dataset, version, definition, causedBy];
    const [outcome] = await db.query<{ isCurrent: boolean; isAdded: boolean }>(ADD, values);
    if (!outcome) throw leaseLost(lease);
    if (!outcome.isCurrent) throw rebuiltMeanwhile(dataset);
    if (outcome.isAdded) return version;
  }
}
