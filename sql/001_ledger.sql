-- One row. The lake's marker holds the id, so that a lake and its ledger can't be mixed up with others.
CREATE TABLE ledger (
  only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
  ledger_id uuid NOT NULL DEFAULT gen_random_uuid(),
  lake_url text
);
INSERT INTO ledger DEFAULT VALUES;

-- CLAIMED -> COMMITTED -> PUBLISHED -> DONE, or CLAIMED -> ABANDONED -> DISCARDED once its staging is removed.
CREATE TABLE batches (
  batch_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  dataset text NOT NULL,
  -- A 'compact' batch moves rows between files, and changes none.
  kind text NOT NULL DEFAULT 'load' CHECK (kind IN ('load', 'replay', 'compact')),
  -- Once it is published, rows that the dataset had are gone, and what was derived from them is out of date.
  withdraws_rows boolean NOT NULL DEFAULT false,
  -- The generation of the schema that it was started under. It can't commit under another.
  generation integer NOT NULL DEFAULT 0,
  -- A replay that starts the next generation.
  rebuilds boolean NOT NULL DEFAULT false,
  -- A hash of a replay's config and choice of files. One that was cut off is resumed only under the same.
  replay_key text,
  state text NOT NULL DEFAULT 'CLAIMED'
    CHECK (state IN ('CLAIMED', 'COMMITTED', 'PUBLISHED', 'DONE', 'ABANDONED', 'DISCARDED')),
  -- Every write for a batch checks this. It changes when another worker takes the batch over.
  token uuid NOT NULL DEFAULT gen_random_uuid(),
  -- The advisory lock that the owner's connection holds. If it is free, the owner is gone.
  session_key bigint NOT NULL,
  run_id text NOT NULL,
  file_count integer NOT NULL,
  -- The size of the files that it loaded, set by the commit.
  input_bytes bigint NOT NULL DEFAULT 0,
  heartbeat_at timestamptz NOT NULL DEFAULT now(),
  lease_expires_at timestamptz NOT NULL,
  -- It was abandoned through what may have been the fault of one of its files.
  blamed_on_files boolean NOT NULL DEFAULT false,
  error_message text,
  created_at timestamptz NOT NULL DEFAULT now(),
  committed_at timestamptz,
  finished_at timestamptz
);
CREATE INDEX batches_open ON batches (dataset) WHERE state NOT IN ('DONE', 'DISCARDED');
CREATE UNIQUE INDEX batches_one_replay ON batches (dataset) WHERE kind = 'replay' AND state = 'CLAIMED';

-- One row for each version of each file.
CREATE TABLE file_processing_status (
  file_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  dataset text COLLATE "C" NOT NULL,
  -- Relative to the lake, unless it is an absolute path or an s3:// URL.
  s3_key text COLLATE "C" NOT NULL,
  version_tag text COLLATE "C" NOT NULL,
  file_size_bytes bigint NOT NULL,
  last_modified_timestamp timestamptz NOT NULL,
  processing_status text NOT NULL DEFAULT 'PENDING'
    CHECK (processing_status IN ('PENDING', 'PROCESSING', 'SUCCEEDED', 'FAILED', 'QUARANTINED', 'SKIPPED', 'SUPERSEDED')),
  -- Set by the commit: the status that the file takes once its batch is published and archived.
  committed_status text,
  -- The latest batch that claimed or replayed it.
  batch_id bigint,
  -- The run of the worker that claimed it.
  glue_job_run_id text,
  -- Failures that were this file's alone.
  retry_count integer NOT NULL DEFAULT 0,
  -- After a failure, the most files that its next batch may have.
  batch_limit integer,
  error_message text,
  -- Its rows are in the table.
  is_live boolean NOT NULL DEFAULT false,
  -- It was loaded once, and a replay has quarantined it. Only another replay can load it.
  awaits_replay boolean NOT NULL DEFAULT false,
  -- SHA-256 and size of the decompressed bytes, the records in them, and the size of the last.
  content_hash text,
  content_bytes bigint,
  content_records bigint,
  last_record_bytes bigint,
  -- The earlier version whose content it starts with, and whose records it did not load again.
  grown_from bigint,
  -- These leave out the records that an earlier, shorter version of the file loaded.
  record_count bigint NOT NULL DEFAULT 0,
  row_count bigint NOT NULL DEFAULT 0,
  dead_count bigint NOT NULL DEFAULT 0,
  filtered_count bigint NOT NULL DEFAULT 0,
  rescued_count bigint NOT NULL DEFAULT 0,
  -- JSON. It is text because records may hold a zero character, which jsonb refuses.
  findings text,
  archive_key text,
  processed_at timestamptz,
  created_at timestamptz NOT NULL DEFAULT now(),
  updated_at timestamptz NOT NULL DEFAULT now(),
  CONSTRAINT files_one_row_per_version UNIQUE (dataset, s3_key, version_tag),
  CONSTRAINT files_account_for_records CHECK (NOT is_live OR record_count = row_count + dead_count + filtered_count)
);
-- Every claim steps over the dead entries at the start of files_waiting, so they are not left to pile up.
ALTER TABLE file_processing_status SET (autovacuum_vacuum_scale_factor = 0.05);
CREATE UNIQUE INDEX files_one_live_load ON file_processing_status (dataset, s3_key, content_hash) WHERE is_live;
CREATE INDEX files_waiting ON file_processing_status (dataset, last_modified_timestamp, file_id)
  WHERE processing_status IN ('PENDING', 'FAILED');
CREATE INDEX files_by_batch ON file_processing_status (batch_id) WHERE batch_id IS NOT NULL;
CREATE INDEX files_quarantined ON file_processing_status (dataset, s3_key) WHERE processing_status = 'QUARANTINED';
CREATE INDEX files_with_findings ON file_processing_status (dataset, file_id) WHERE findings IS NOT NULL;

-- Lists of files that belong together: those that users send, and those of DynamoDB exports.
CREATE TABLE manifests (
  manifest_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  dataset text NOT NULL,
  kind text NOT NULL CHECK (kind IN ('manifest', 'full-export', 'incremental-export')),
  name text COLLATE "C" NOT NULL,
  version_tag text NOT NULL,
  -- When a manifest was written, or the moment that an export shows.
  delivered_at timestamptz NOT NULL,
  -- All its files are in manifest_files and in file_processing_status.
  is_listed boolean NOT NULL DEFAULT false,
  UNIQUE (dataset, name, version_tag)
);

-- By key rather than by version, so that a damaged file can be replaced.
CREATE TABLE manifest_files (
  manifest_id bigint NOT NULL REFERENCES manifests,
  s3_key text COLLATE "C" NOT NULL,
  expected_records bigint,
  PRIMARY KEY (manifest_id, s3_key)
);
CREATE INDEX manifest_files_by_key ON manifest_files (s3_key);

CREATE TABLE schema_versions (
  dataset text NOT NULL,
  version integer NOT NULL,
  -- Within a generation a schema only grows. A replay that changes a type or the partitioning starts the next.
  generation integer NOT NULL DEFAULT 0,
  -- JSON, as text for the same reason as findings.
  definition text NOT NULL,
  caused_by_file_id bigint,
  created_at timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (dataset, version)
);

-- PREPARED (by a replay) -> STAGED at the commit.
-- STAGED -> LIVE when its batch is published; LIVE -> WITHDRAWN when the batch that withdraws it is; then REMOVED.
CREATE TABLE output_files (
  output_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  batch_id bigint NOT NULL REFERENCES batches,
  dataset text NOT NULL,
  kind text NOT NULL CHECK (kind IN ('parquet', 'dead_letters')),
  state text NOT NULL DEFAULT 'STAGED' CHECK (state IN ('PREPARED', 'STAGED', 'LIVE', 'WITHDRAWN', 'REMOVED')),
  staged_key text NOT NULL,
  output_key text COLLATE "C" NOT NULL UNIQUE,
  -- A JSON list of texts and nulls.
  partition_values text NOT NULL,
  schema_version integer,
  row_count bigint NOT NULL,
  size_bytes bigint NOT NULL,
  -- The part of a replay that wrote it.
  part integer,
  withdrawn_by bigint REFERENCES batches
);
CREATE INDEX outputs_by_batch ON output_files (batch_id);
CREATE INDEX outputs_live ON output_files (dataset, kind) WHERE state = 'LIVE';
CREATE INDEX outputs_withdrawn ON output_files (withdrawn_by) WHERE withdrawn_by IS NOT NULL;

-- Which inputs fed which outputs. It has no foreign keys, because checking them would double a commit's time.
CREATE TABLE output_inputs (
  output_id bigint NOT NULL,
  file_id bigint NOT NULL,
  row_count bigint NOT NULL,
  PRIMARY KEY (output_id, file_id)
);
CREATE INDEX output_inputs_by_file ON output_inputs (file_id);

-- What a replay has converted so far, a part at a time. Its commit moves this into file_processing_status.
CREATE TABLE replayed_files (
  batch_id bigint NOT NULL,
  file_id bigint NOT NULL,
  part integer NOT NULL,
  -- The file's batch_id when it was read. If that has changed, the part is out of date.
  loaded_by bigint NOT NULL,
  -- It could not be read, and --skip-missing passed over it.
  is_missing boolean NOT NULL,
  -- The file's new status and counts. Null leaves it as it is.
  outcome json,
  PRIMARY KEY (batch_id, file_id)
);

-- The schemas of a replay that rebuilds. Its commit appends them to schema_versions.
CREATE TABLE replay_schemas (
  batch_id bigint NOT NULL,
  step integer NOT NULL,
  definition text NOT NULL,
  caused_by_file_id bigint,
  PRIMARY KEY (batch_id, step)
);
