// A replay is one batch. It converts its files a part at a time, keeps each part here, and commits them all at once.
import type { Load } from "../lists";
import type { Growth } from "../schema/evolve";
import type { Schema } from "../schema/types";
import { currentGeneration, type Lease, leaseLost, UNATTENDED, unforeseen } from "./batches";
import type { Database, Queries } from "./database";
import { finishHand } from "./deals";
import { type Outcome, OUTCOME, SET_READ_AGAIN } from "./outcomes";
import { addOutputs, type NewOutput } from "./outputs";
import { holds, inSeries, recallTwins, type Version, versionJson } from "./series";
import { rivalWasFirst } from "./withdrawals";

export interface Selection {
  dataset: string;
  keyPrefix: string;
  withDeadLetters: boolean;
  fileIds?: number[];
}

export interface LoadedSeries {
  key: string;
  /** The version tag of its first version. */
  tag: string;
  /** Shortest first. */
  versions: Version[];
  /** The newest upload that was skipped as a repeat of it. A snapshot table needs to know how many records that has. */
  repeat: Version | null;
}

export interface ReplayedFile {
  id: number;
  loadedBy: number;
  isMissing: boolean;
  /** Null leaves the file as it is. */
  outcome: Outcome | null;
}

export interface OpenReplay extends Lease {
  key: string;
  isUnattended: boolean;
  isCurrent: boolean;
  files: number;
}

/** SQL for the rows of the series that starts with the file of this alias. */
const seriesOf = (first: string): string => `
  (SELECT * FROM file_processing_status WHERE series_id = ${first}.file_id UNION ALL SELECT ${first}.*)`;

const OPEN = {
  name: "openReplay",
  text: `
    SELECT batch_id AS "batchId", token, replay_key AS key, ${UNATTENDED} AS "isUnattended", file_count AS files,
           generation = ${currentGeneration("$1")} AS "isCurrent"
    FROM batches WHERE dataset = $1 AND kind = 'replay' AND state = 'CLAIMED'`,
};

const TO_REPLAY = {
  name: "seriesToReplay",
  text: `
    SELECT s3_key AS key, version_tag AS tag,
           (SELECT json_agg(${versionJson("v")} ORDER BY content_bytes, file_id) FROM ${seriesOf("f")} AS v WHERE ${inSeries("v")}) AS versions,
           (SELECT ${versionJson("v")} FROM file_processing_status AS v
            WHERE series_id = f.file_id AND processing_status = 'SKIPPED' AND NOT is_twin ORDER BY file_id + 0 DESC LIMIT 1) AS repeat
    FROM file_processing_status AS f
    WHERE dataset = $1 AND starts_with(s3_key, $2) AND (s3_key, version_tag) > ($3, $4) AND series_id IS NULL AND ${inSeries("f")}
      AND EXISTS (SELECT FROM ${seriesOf("f")} AS v
                  WHERE ${holds("v")} AND (NOT $5 OR dead_count > 0) AND ($6::bigint[] IS NULL OR file_id = ANY ($6)) OFFSET 0)
      AND NOT EXISTS (SELECT FROM replayed_files AS r WHERE r.batch_id = $7 AND r.file_id = f.file_id OFFSET 0)
    ORDER BY s3_key, version_tag LIMIT ${unforeseen("$8")}`,
};

const HOLD = {
  name: "holdReplay",
  text: `
    UPDATE batches SET file_count = file_count + $3 WHERE batch_id = $1 AND token = $2 AND state = 'CLAIMED'
    RETURNING file_count AS files`,
};

const ADD_FILES = {
  name: "addReplayedFiles",
  text: `
    INSERT INTO replayed_files (batch_id, part, file_id, loaded_by, is_missing, outcome)
    SELECT $1, $2, * FROM json_to_recordset($3) AS r (id bigint, "loadedBy" bigint, "isMissing" boolean, outcome json)`,
};

const UNCHANGED = `f.batch_id = p.loaded_by AND (${holds("f")} OR f.processing_status = 'SKIPPED')`;

/** A part is out of date once a load has changed one of its versions, or has added one to their series. */
const OUTDATED = `
  SELECT DISTINCT part FROM replayed_files AS p JOIN file_processing_status AS f USING (file_id)
  WHERE p.batch_id = $1 AND ((outcome IS NOT NULL AND NOT (${UNCHANGED})) OR EXISTS (
    SELECT FROM file_processing_status AS v WHERE v.series_id = f.file_id AND ${holds("v")}
      AND NOT EXISTS (SELECT FROM replayed_files AS r WHERE r.batch_id = $1 AND r.file_id = v.file_id) OFFSET 0))`;

const ANY_OUTDATED = { name: "outdatedParts", text: `${OUTDATED} LIMIT 1` };

const DROP_OUTDATED = {
  name: "dropOutdatedParts",
  text: `
    WITH parts AS (
      ${OUTDATED}
      UNION
      SELECT part FROM replayed_files AS p JOIN file_processing_status AS f USING (file_id)
      WHERE $2 AND p.batch_id = $1 AND is_missing AND f.series_id IS NOT NULL
    ), files AS (
      DELETE FROM replayed_files WHERE batch_id = $1 AND (part IN (TABLE parts) OR (is_missing AND $2))
    ), outputs AS (
      DELETE FROM output_files WHERE batch_id = $1 AND part IN (TABLE parts) RETURNING output_id
    )
    DELETE FROM output_inputs WHERE output_id = ANY (ARRAY(TABLE outputs))`,
};

const REPLAYED = {
  name: "replayedFiles",
  text: `
    SELECT file_id AS id, s3_key AS key, file_size_bytes AS size, row_count AS rows, dead_count AS dead,
           is_missing AS "isMissing", outcome
    FROM (SELECT * FROM replayed_files WHERE batch_id = $1 AND file_id > $2 ORDER BY file_id LIMIT ${unforeseen(10_000)}) AS page
    JOIN file_processing_status USING (file_id) ORDER BY file_id`,
};

const NEWEST_ASIDE = {
  name: "newestSchemaAside",
  text: "SELECT step, definition FROM replay_schemas WHERE batch_id = $1 ORDER BY step DESC LIMIT 1",
};

const ADD_ASIDE = {
  name: "addSchemaAside",
  text: "INSERT INTO replay_schemas VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING 1",
};

const OTHERS_UNFINISHED = {
  name: "othersUnfinished",
  text: "SELECT FROM batches WHERE dataset = $2 AND state IN ('COMMITTED', 'PUBLISHED') AND batch_id <> $1",
};

const START_GENERATION = {
  name: "startGeneration",
  text: `
    WITH newest AS (SELECT coalesce(max(version), 0) AS version FROM schema_versions WHERE dataset = $2),
    steps AS (DELETE FROM replay_schemas WHERE batch_id = $1 RETURNING *),
    added AS (
      INSERT INTO schema_versions (dataset, version, generation, definition, caused_by_file_id)
      SELECT $2, newest.version + step, ${currentGeneration("$2")} + 1, definition, caused_by_file_id FROM newest, steps
      ON CONFLICT DO NOTHING RETURNING 1
    ), renumbered AS (
      UPDATE output_files SET schema_version = newest.version + schema_version FROM newest WHERE batch_id = $1
    )
    SELECT WHERE (SELECT count(*) FROM added) = (SELECT count(*) FROM steps)`,
};

const ADOPT = {
  name: "adoptReplayed",
  text: `
    WITH replayed AS (DELETE FROM replayed_files WHERE batch_id = $1 RETURNING *),
    recorded AS (
      UPDATE file_processing_status AS f SET ${SET_READ_AGAIN}
      FROM replayed AS p, json_to_record(p.outcome) AS ${OUTCOME}
      WHERE f.file_id = p.file_id AND p.outcome IS NOT NULL AND ${UNCHANGED} RETURNING file_size_bytes, is_live, processing_status, content_hash
    ), staged AS (
      UPDATE output_files SET state = 'STAGED' WHERE batch_id = $1 AND state = 'PREPARED'
    )
    UPDATE batches SET file_count = (SELECT count(*) FROM recorded),
      input_bytes = (SELECT coalesce(sum(file_size_bytes), 0) FROM recorded WHERE is_live)
    WHERE batch_id = $1 RETURNING file_count = (SELECT count(outcome) FROM replayed) AS "isWhole",
      ARRAY(SELECT content_hash FROM recorded WHERE processing_status = 'SUPERSEDED') AS "givenUp"`,
};

const SIZE = {
  name: "replaySize",
  text: `
    SELECT count(*) AS files, coalesce(sum(file_size_bytes), 0)::bigint AS bytes FROM file_processing_status AS f
    WHERE dataset = $1 AND starts_with(s3_key, $2) AND ${holds("f")} AND (NOT $3 OR dead_count > 0)`,
};

/** Roughly how much a replay has to read. */
export async function replaySize(db: Queries, { dataset, keyPrefix, withDeadLetters }: Selection): Promise<Load> {
  return (await db.query<Load>(SIZE, [dataset, keyPrefix, withDeadLetters]))[0]!;
}

export async function openReplay(db: Queries, dataset: string): Promise<OpenReplay | undefined> {
  return (await db.query<OpenReplay>(OPEN, [dataset]))[0];
}

/** The next of the chosen series, in order of key, that the replay has not converted. One version chooses them all. */
export function seriesToReplay(
  db: Queries,
  { dataset, keyPrefix, withDeadLetters, fileIds }: Selection,
  { replayId, after, limit }: { replayId?: number; after?: Pick<LoadedSeries, "key" | "tag">; limit: number },
): Promise<LoadedSeries[]> {
  const cursor = [after?.key ?? keyPrefix, after?.tag ?? ""];
  return db.query(TO_REPLAY, [dataset, keyPrefix, ...cursor, withDeadLetters, fileIds, replayId, limit]);
}

/** Runs `work` if the replay is still this worker's, and counts `files` more as done. */
function holding<T>(
  database: Database,
  lease: Lease,
  files: number,
  work: (db: Queries, total: number) => Promise<T>,
): Promise<T> {
  return database.transaction(async (db) => {
    const [batch] = await db.query<{ files: number }>(HOLD, [lease.batchId, lease.token, files]);
    if (!batch) throw leaseLost(lease);
    return work(db, batch.files);
  });
}

export function savePart(
  database: Database,
  lease: Lease,
  dataset: string,
  files: ReplayedFile[],
  outputs: NewOutput[],
  hand?: number,
): Promise<void> {
  // The running count of files never repeats, so it serves as the part's number.
  return holding(database, lease, files.length, async (db, part) => {
    // Once the deal is closed, the leader works out what to withdraw. A part that came later would double its rows.
    if (hand !== undefined) await finishHand(db, hand, "saved");
    await db.query(ADD_FILES, [lease.batchId, part, JSON.stringify(files)]);
    await addOutputs(db, lease.batchId, dataset, outputs, part);
  });
}

/** Forgets the parts with a file that has been replaced since and, if asked, that any file was missing. */
export async function dropOutdatedParts(database: Database, lease: Lease, retriesMissing: boolean): Promise<void> {
  await holding(database, lease, 0, (db) => db.query(DROP_OUTDATED, [lease.batchId, retriesMissing]));
}

export type ReplayedAndBefore = Pick<Version, "id" | "key" | "size" | "rows" | "dead"> &
  Pick<ReplayedFile, "isMissing" | "outcome">;

/** Every file that the replay has converted, with the counts that it has until the commit. */
export async function* replayedFiles(db: Queries, batchId: number): AsyncGenerator<ReplayedAndBefore> {
  for (let after: number | undefined = 0; after !== undefined;) {
    const page: ReplayedAndBefore[] = await db.query(REPLAYED, [batchId, after]);
    yield* page;
    after = page.at(-1)?.id;
  }
}

/** The schema that a rebuild has reached, and the number of its step. */
export async function schemaAside(
  db: Queries,
  batchId: number,
): Promise<{ version: number; schema: Schema } | undefined> {
  const [row] = await db.query<{ step: number; definition: string }>(NEWEST_ASIDE, [batchId]);
  return row && { version: row.step, schema: JSON.parse(row.definition) as Schema };
}

/** Stores what `grow` makes of a rebuild's newest schema, unless that is the same, and returns its step. */
export async function growAside(
  database: Database,
  lease: Lease,
  grow: (newest: Schema | undefined) => Promise<Growth>,
): Promise<number> {
  for (;;) {
    const newest = await schemaAside(database, lease.batchId);
    const { schema, causedBy } = await grow(newest?.schema);
    const definition = JSON.stringify(schema);
    if (newest && definition === JSON.stringify(newest.schema)) return newest.version;
    const step = (newest?.version ?? 0) + 1;
    // Another worker of this replay may have taken the step, and then its schema is the one to grow.
    const added = await holding(database, lease, 0, (db) =>
      db.query(ADD_ASIDE, [lease.batchId, step, definition, causedBy]),
    );
    if (added.length > 0) return step;
  }
}

/** Within a replay's commit. Throws `ChangedError` if another batch has come between. The parts are then still there. */
export async function recordReplay(
  db: Queries,
  batchId: number,
  selection: Selection,
  rebuilds: boolean,
): Promise<void> {
  if (rebuilds) {
    // No file of the old generation may be left, nor a batch that has yet to show one to the catalog.
    const isBehind =
      (await seriesToReplay(db, selection, { replayId: batchId, limit: 1 })).length > 0 ||
      (await db.query(ANY_OUTDATED, [batchId])).length > 0;
    if (isBehind || (await db.query(OTHERS_UNFINISHED, [batchId, selection.dataset])).length > 0) throw rivalWasFirst();
    if ((await db.query(START_GENERATION, [batchId, selection.dataset])).length === 0) throw rivalWasFirst();
  }
  const [adopted] = await db.query<{ isWhole: boolean; givenUp: string[] }>(ADOPT, [batchId]);
  if (!adopted!.isWhole) throw rivalWasFirst();
  await recallTwins(db, selection.dataset, adopted!.givenUp);
}
