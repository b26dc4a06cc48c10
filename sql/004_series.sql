-- Older builds: locked out
-- The content under a key is a series of versions, each of which starts with the bytes of the one before.
ALTER TABLE file_processing_status
  -- The first version of its series. Null for that version itself. A skipped file names the series that it repeats.
  ADD COLUMN series_id bigint,
  -- It holds the records whose last byte comes after this many decompressed bytes.
  ADD COLUMN held_from bigint NOT NULL DEFAULT 0,
  -- It was skipped because another key holds its records. It is still a version of its own key's series.
  ADD COLUMN is_twin boolean NOT NULL DEFAULT false,
  -- Where links lead, if that is not its key.
  ADD COLUMN real_key text COLLATE "C",
  -- For a file that is not archived: a running CRC-32 at the end of each of its first lines, to know their start by.
  ADD COLUMN line_marks bytea,
  -- Until its batch is done: the first suffix to try in the archive, as in a.v2.json.
  ADD COLUMN archive_version integer,
  -- Where it is to be archived once it is old enough to be copied.
  ADD COLUMN archive_due text,
  -- It may have been open for writing when it was archived, so runs look at it again until then.
  ADD COLUMN watch_until timestamptz,
  DROP COLUMN last_record_bytes;

-- A version used to be able to grow from any earlier one. Of several that did, one goes on with the series, and each
-- other starts its own, without the records that they share.
WITH RECURSIVE grown AS (
  SELECT child.file_id, parent.file_id AS parent_id, parent.content_bytes AS held_from,
         row_number() OVER (PARTITION BY parent.file_id ORDER BY child.is_live DESC, child.file_id) = 1 AS goes_on
  FROM file_processing_status AS child JOIN file_processing_status AS parent ON parent.file_id = child.grown_from
  WHERE (child.is_live OR child.awaits_replay) AND (parent.is_live OR parent.awaits_replay)
), heirs AS MATERIALIZED (
  SELECT file_id, parent_id FROM grown WHERE goes_on
), series AS (
  SELECT file_id, parent_id AS series_id FROM heirs WHERE NOT EXISTS (SELECT FROM heirs AS h WHERE h.file_id = heirs.parent_id)
  UNION ALL
  SELECT heirs.file_id, series.series_id FROM series JOIN heirs ON heirs.parent_id = series.file_id
)
UPDATE file_processing_status AS f SET held_from = grown.held_from, series_id = series.series_id
FROM grown LEFT JOIN series USING (file_id) WHERE f.file_id = grown.file_id;

UPDATE file_processing_status AS f SET series_id = coalesce(same.series_id, same.file_id)
FROM file_processing_status AS same
WHERE coalesce(f.committed_status, f.processing_status) = 'SKIPPED' AND (same.is_live OR same.awaits_replay)
  AND (same.dataset, same.s3_key, same.content_hash) = (f.dataset, f.s3_key, f.content_hash);

CREATE INDEX files_by_series ON file_processing_status (series_id) WHERE series_id IS NOT NULL;
CREATE INDEX files_by_content ON file_processing_status (dataset, left(content_hash, 16), file_id)
  WHERE is_live OR awaits_replay;
CREATE INDEX files_twins ON file_processing_status (dataset, content_hash) WHERE is_twin;
CREATE INDEX files_by_real_key ON file_processing_status (dataset, real_key) WHERE real_key IS NOT NULL;
CREATE INDEX files_to_look_at ON file_processing_status (dataset, file_id)
  WHERE watch_until IS NOT NULL OR archive_due IS NOT NULL;

-- A file's life. lib/ledger/file-states.ts has the same table, with what causes each change.
CREATE FUNCTION file_state(status text, committed_status text, awaits_replay boolean) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN CASE WHEN committed_status IS NOT NULL THEN 'COMMITTED' WHEN awaits_replay THEN 'AWAITS_REPLAY' ELSE status END;

CREATE FUNCTION file_may_become(state text) RETURNS text[]
LANGUAGE sql IMMUTABLE
RETURN CASE state
  WHEN 'PENDING' THEN '{PROCESSING}'
  WHEN 'PROCESSING' THEN '{COMMITTED,PENDING,FAILED,QUARANTINED}'
  WHEN 'COMMITTED' THEN '{SUCCEEDED,SKIPPED,FAILED,QUARANTINED,SUPERSEDED,PENDING}'
  WHEN 'FAILED' THEN '{PROCESSING,PENDING}'
  WHEN 'QUARANTINED' THEN '{PENDING,FAILED,SUPERSEDED}'
  WHEN 'SUCCEEDED' THEN '{AWAITS_REPLAY,SUPERSEDED}'
  WHEN 'AWAITS_REPLAY' THEN '{SUCCEEDED,SUPERSEDED}'
  WHEN 'SKIPPED' THEN '{PENDING,SUPERSEDED}'
  WHEN 'SUPERSEDED' THEN '{PENDING}'
END::text[];

CREATE FUNCTION refuse_file_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  RAISE check_violation USING CONSTRAINT = TG_NAME, MESSAGE = format('file %s cannot go from %s to %s', OLD.file_id,
    file_state(OLD.processing_status, OLD.committed_status, OLD.awaits_replay),
    file_state(NEW.processing_status, NEW.committed_status, NEW.awaits_replay));
END $$;

-- The condition does the checking, so that a legal change costs no call.
CREATE CONSTRAINT TRIGGER files_change_legally AFTER UPDATE ON file_processing_status FOR EACH ROW
WHEN (
  file_state(NEW.processing_status, NEW.committed_status, NEW.awaits_replay)
    <> file_state(OLD.processing_status, OLD.committed_status, OLD.awaits_replay)
  AND file_state(NEW.processing_status, NEW.committed_status, NEW.awaits_replay)
    <> ALL (file_may_become(file_state(OLD.processing_status, OLD.committed_status, OLD.awaits_replay)))
)
EXECUTE FUNCTION refuse_file_change();

ALTER TABLE file_processing_status ADD CONSTRAINT files_have_one_state CHECK (
  is_live = (coalesce(committed_status, processing_status) = 'SUCCEEDED')
  AND (committed_status IS NULL OR processing_status = 'PROCESSING')
  AND (NOT awaits_replay OR processing_status = 'QUARANTINED')
  AND (NOT is_twin OR coalesce(committed_status, processing_status) = 'SKIPPED')
);
