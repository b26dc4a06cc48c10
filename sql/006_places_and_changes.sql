-- Older builds: locked out

-- Every place where the lake has been opened, the first one first. `_source_file` starts with the place of its day.
ALTER TABLE ledger ADD COLUMN places text[] NOT NULL DEFAULT '{}';
-- Version 0.1 kept only the latest place. The earlier ones are read from its rows, once, when they are needed.
ALTER TABLE ledger ADD COLUMN has_all_places boolean NOT NULL DEFAULT true;
UPDATE ledger SET places = ARRAY[lake_url], has_all_places = false WHERE lake_url IS NOT NULL;

UPDATE manifests SET delivered_at = now() WHERE kind = 'manifest' AND delivered_at > now();

-- Whether a table is fresh is told by one row for each dataset. Every published batch that changes rows takes a number.
CREATE SEQUENCE change_numbers;
ALTER TABLE batches ADD COLUMN change_number bigint;
CREATE INDEX batches_by_change ON batches (dataset, change_number) WHERE change_number IS NOT NULL;

CREATE TABLE dataset_changes (
  dataset text PRIMARY KEY,
  latest bigint NOT NULL,
  -- Since this change rows have only been added. No other row has the number, not even a dropped one of the same name.
  added_since bigint NOT NULL,
  -- Null until rows are withdrawn, and then different after each time.
  withdrawals text
);

-- The dataset's row is locked before the number is drawn, so that numbers rise in the order in which batches show.
CREATE FUNCTION number_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF NEW.withdraws_rows OR EXISTS (SELECT FROM output_files WHERE batch_id = NEW.batch_id AND kind = 'parquet') THEN
    INSERT INTO dataset_changes (dataset, latest, added_since) VALUES (NEW.dataset, 0, 0)
    ON CONFLICT (dataset) DO UPDATE SET latest = dataset_changes.latest;
    NEW.change_number := nextval('change_numbers');
    UPDATE dataset_changes SET
      latest = NEW.change_number,
      added_since = CASE WHEN NEW.withdraws_rows OR latest = 0 THEN NEW.change_number ELSE added_since END,
      withdrawals = CASE WHEN NEW.withdraws_rows THEN NEW.change_number::text ELSE withdrawals END
    WHERE dataset = NEW.dataset;
  END IF;
  RETURN NEW;
END $$;

CREATE TRIGGER batches_number_change BEFORE UPDATE OF state ON batches FOR EACH ROW
WHEN (OLD.state = 'COMMITTED' AND NEW.state IN ('PUBLISHED', 'DONE') AND NEW.kind <> 'compact')
EXECUTE FUNCTION number_change();

-- Version 0.1 marked a dataset's state with the set of its batches. Tables that have today's set get the first number.
DO $$
DECLARE
  old record;
  number bigint;
BEGIN
  FOR old IN
    SELECT dataset, range_agg(one)::text AS changes, (range_agg(one) FILTER (WHERE withdraws_rows))::text AS withdrawals
    FROM batches, int8range(batch_id, batch_id, '[]') AS one
    WHERE state IN ('PUBLISHED', 'DONE') AND kind <> 'compact'
      AND (withdraws_rows OR batch_id IN (SELECT batch_id FROM output_files WHERE kind = 'parquet'))
    GROUP BY dataset
  LOOP
    number := nextval('change_numbers');
    INSERT INTO dataset_changes VALUES (old.dataset, number, number, old.withdrawals);
    UPDATE table_versions SET basis = jsonb_set(basis::jsonb, ARRAY['marks', old.dataset], to_jsonb(number || '-' || number))
    WHERE state = 'CURRENT' AND basis::jsonb -> 'marks' ->> old.dataset = old.changes;
    UPDATE table_failures SET basis = jsonb_set(basis::jsonb, ARRAY['marks', old.dataset], to_jsonb(number || '-' || number))
    WHERE basis::jsonb -> 'marks' ->> old.dataset = old.changes;
  END LOOP;
END $$;

-- Each compaction and replay used to leave the inputs of the outputs that it removed.
DELETE FROM output_inputs USING output_files AS o WHERE o.output_id = output_inputs.output_id AND o.state = 'REMOVED';

CREATE FUNCTION forget_inputs() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  DELETE FROM output_inputs WHERE output_id = OLD.output_id;
  RETURN NULL;
END $$;

CREATE TRIGGER outputs_forget_inputs AFTER UPDATE OF state ON output_files FOR EACH ROW
WHEN (NEW.state = 'REMOVED' AND OLD.state <> 'REMOVED') EXECUTE FUNCTION forget_inputs();

-- A compaction toward files of this size has found nothing to merge it with.
ALTER TABLE output_files ADD COLUMN compacted_to bigint NOT NULL DEFAULT 0;
CREATE INDEX outputs_to_compact ON output_files (dataset, compacted_to) WHERE state = 'LIVE' AND kind = 'parquet';
CREATE INDEX outputs_by_partition ON output_files (dataset, partition_values COLLATE "C")
  WHERE state = 'LIVE' AND kind = 'parquet';
