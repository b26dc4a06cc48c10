-- Older builds: locked out

-- A dataset as it was last configured. The folders are null until a command has compared them with its files.
CREATE TABLE datasets (
  dataset_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  dataset text NOT NULL UNIQUE,
  -- The name in its default folders, which stay where they are when it is renamed.
  folder_name text NOT NULL,
  renamed_from text,
  source text,
  destination text,
  dead_letters text,
  format text NOT NULL DEFAULT 'parquet'
);

-- Every folder that a dataset has read from or archived to. An archive outlives a dataset that is dropped.
CREATE TABLE dataset_roots (
  root_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  dataset_id bigint REFERENCES datasets ON DELETE SET NULL,
  kind text NOT NULL CHECK (kind IN ('source', 'archive')),
  root text NOT NULL,
  -- A local folder that has vanished, and whose files have been looked for in today's.
  is_gone boolean NOT NULL DEFAULT false,
  UNIQUE (dataset_id, kind, root)
);

-- What dropped datasets left in their archives, so that a repair doesn't take it for files that the ledger forgot.
-- The rest lets a dataset that is renamed to that name, and has the same archive, take the files on.
CREATE TABLE dropped_archives (
  archive_key text COLLATE "C" PRIMARY KEY,
  -- Null for a version that had been replaced.
  dropped_from text,
  file_id bigint NOT NULL,
  s3_key text NOT NULL,
  version_tag text NOT NULL,
  file_size_bytes bigint NOT NULL,
  last_modified_timestamp timestamptz NOT NULL
);

-- A file keeps its place in the archive when its source moves, so its key no longer tells where that is.
CREATE INDEX files_by_archive_key ON file_processing_status (dataset, archive_key) WHERE archive_key IS NOT NULL;

-- A 'withdraw' batch takes rows out, and reads no raw file.
ALTER TABLE batches DROP CONSTRAINT batches_kind_check;
ALTER TABLE batches ADD CONSTRAINT batches_kind_check CHECK (kind IN ('load', 'replay', 'compact', 'withdraw'));

INSERT INTO datasets (dataset, folder_name)
SELECT dataset, dataset FROM (SELECT DISTINCT dataset FROM file_processing_status) AS known ORDER BY dataset;

-- a/x was archived as a-processed/x, which tells where its source ended.
WITH pairs AS (
  SELECT dataset, substring(s3_key FROM '^.*/') AS folder, substring(archive_key FROM '^.*/') AS archive, max(file_id) AS newest
  FROM file_processing_status WHERE archive_key IS NOT NULL GROUP BY 1, 2, 3
), stems AS (
  SELECT dataset, left(folder, size) AS stem, max(newest) AS newest FROM pairs, generate_series(1, length(folder) - 1) AS size
  WHERE substr(folder, size + 1, 1) = '/' AND archive = left(folder, size) || '-processed' || substr(folder, size + 1)
  GROUP BY 1, 2
)
INSERT INTO dataset_roots (dataset_id, kind, root)
SELECT dataset_id, kind, stem || ending FROM stems JOIN datasets USING (dataset),
     (VALUES ('source', '/'), ('archive', '-processed/')) AS kinds (kind, ending)
ORDER BY newest;
