import type { Growth } from "../schema/evolve";
import type { Schema } from "../schema/types";
import { type Lease, leaseLost } from "./batches";
import type { Database, Queries } from "./database";

export interface SchemaVersion {
  version: number;
  schema: Schema;
}

const NEWEST = {
  name: "newestSchema",
  text: "SELECT version, definition FROM schema_versions WHERE dataset = $1 ORDER BY version DESC LIMIT 1",
};

const ADD = {
  name: "addSchema",
  text: `
    WITH held AS (SELECT FROM batches WHERE batch_id = $1 AND token = $2 AND state = 'CLAIMED' FOR SHARE),
    added AS (
      INSERT INTO schema_versions (dataset, version, definition, caused_by_file_id)
      SELECT $3, $4, $5, $6 FROM held ON CONFLICT DO NOTHING RETURNING 1
    )
    SELECT EXISTS (SELECT FROM held) AS "isHeld", EXISTS (SELECT FROM added) AS "isAdded"`,
};

export async function newestSchema(db: Queries, dataset: string): Promise<SchemaVersion | undefined> {
  const [row] = await db.query<{ version: number; definition: string }>(NEWEST, [dataset]);
  return row && { version: row.version, schema: JSON.parse(row.definition) as Schema };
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
    const [outcome] = await db.query<{ isHeld: boolean; isAdded: boolean }>(ADD, values);
    if (!outcome!.isHeld) throw leaseLost(lease);
    if (outcome!.isAdded) return version;
  }
}
