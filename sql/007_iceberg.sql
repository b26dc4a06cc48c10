-- Older builds: can run
-- They would write past an Iceberg table's snapshots, so they are locked out when the first such table is made.

-- The Iceberg table of a dataset or of a derived table. Its metadata files are written from here.
CREATE TABLE iceberg_tables (
  table_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  dataset text UNIQUE,
  table_name text UNIQUE,
  -- It is in the table's metadata and in the names of its files, which tells them from anyone else's.
  mark uuid NOT NULL DEFAULT gen_random_uuid(),
  -- JSON: the id of every field that the table has ever had, by path and type.
  field_ids text NOT NULL DEFAULT '{}',
  -- JSON: its snapshots, manifests, schemas and tags.
  state text,
  CHECK ((dataset IS NULL) <> (table_name IS NULL))
);

-- A data file is in the snapshots from `added` up to, but without, `removed`. The row goes when none of them is kept.
CREATE TABLE iceberg_files (
  table_id bigint NOT NULL REFERENCES iceberg_tables ON DELETE CASCADE,
  -- A manifest holds a range of these.
  file_number bigint NOT NULL,
  file_key text COLLATE "C" NOT NULL,
  partition_values text NOT NULL,
  schema_version integer,
  row_count bigint NOT NULL,
  size_bytes bigint NOT NULL,
  metrics text NOT NULL,
  snapshot_id bigint NOT NULL,
  -- Sequence numbers of snapshots.
  added bigint NOT NULL,
  removed bigint,
  PRIMARY KEY (table_id, file_number)
);
CREATE INDEX iceberg_files_by_key ON iceberg_files (file_key);
CREATE INDEX iceberg_files_removed ON iceberg_files (table_id) WHERE removed IS NOT NULL;

-- JSON, for a file of an Iceberg table: the counts and bounds of its columns.
ALTER TABLE output_files ADD COLUMN metrics text;

-- A tag keeps the version past its grace period.
ALTER TABLE table_versions ADD COLUMN is_tagged boolean NOT NULL DEFAULT false;

CREATE FUNCTION lock_out_before_iceberg() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  UPDATE lakeledger_migrations SET admits_older = false WHERE name = '007_iceberg.sql' AND admits_older;
  RETURN NULL;
END $$;

CREATE TRIGGER iceberg_locks_out_older AFTER INSERT ON iceberg_tables FOR EACH ROW
EXECUTE FUNCTION lock_out_before_iceberg();
