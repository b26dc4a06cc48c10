-- Older builds: locked out

-- Every place where the lake has been opened, the first one first. `_source_file` starts with the place of its day.
ALTER TABLE ledger ADD COLUMN places text[] NOT NULL DEFAULT '{}';
-- Version 0.1 kept only the latest place. The earlier ones are read from its rows, once, when they are needed.
ALTER TABLE ledger ADD COLUMN has_all_places boolean NOT NULL DEFAULT true;
UPDATE ledger SET places = ARRAY[lake_url], has_all_places = false WHERE lake_url IS NOT NULL;

UPDATE manifests SET delivered_at = now() WHERE kind = 'manifest' AND delivered_at > now();
