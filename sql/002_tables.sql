-- One row for each build of a derived table: BUILDING -> CURRENT -> ENDED, or straight to ENDED if it never shows.
-- The row goes with the version's files, after the grace period.
CREATE TABLE table_versions (
  version bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  table_name text NOT NULL,
  state text NOT NULL DEFAULT 'BUILDING' CHECK (state IN ('BUILDING', 'CURRENT', 'ENDED')),
  -- Its folder is named by version and suffix, since a ledger restored from a backup gives out versions again.
  suffix text NOT NULL DEFAULT left(gen_random_uuid()::text, 8),
  -- As in batches: a build is lost with its owner's connection, or when its lease ends.
  session_key bigint NOT NULL,
  lease_expires_at timestamptz NOT NULL,
  -- JSON: the config and the state of the inputs that it was built from.
  basis text,
  -- JSON: its columns and files. An upsert shares the files of unchanged partitions with earlier versions.
  content text,
  row_count bigint,
  is_cataloged boolean NOT NULL DEFAULT false,
  built_at timestamptz,
  ended_at timestamptz
);
CREATE UNIQUE INDEX tables_one_build_and_one_current ON table_versions (table_name, state) WHERE state <> 'ENDED';

-- Why a table's latest build failed, until one succeeds.
CREATE TABLE table_failures (
  table_name text PRIMARY KEY,
  basis text NOT NULL,
  message text NOT NULL,
  -- The same config and inputs would fail again.
  is_certain boolean NOT NULL,
  failed_at timestamptz NOT NULL DEFAULT now()
);
