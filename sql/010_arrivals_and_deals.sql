-- Older builds: can run

-- The execution that will load a dataset's arrivals. While it has a slot, or until this time, no other is started.
CREATE TABLE arrival_duties (
  dataset text PRIMARY KEY,
  execution text NOT NULL,
  expires_at timestamptz NOT NULL
);

-- A replay or a compaction whose parts are being dealt out to several workers.
CREATE TABLE deals (
  deal_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  -- The slot of the worker that leads it.
  leader text NOT NULL UNIQUE,
  -- JSON: what the others need to join in, and where the last part that was dealt ended.
  terms text NOT NULL,
  dealt_to text,
  is_open boolean NOT NULL DEFAULT true,
  created_at timestamptz NOT NULL DEFAULT now()
);

-- One part in a worker's hands. As with a batch, it is lost with that worker's connection or when its lease ends.
CREATE TABLE hands (
  hand_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  deal_id bigint NOT NULL REFERENCES deals ON DELETE CASCADE,
  session_key bigint NOT NULL,
  lease_expires_at timestamptz NOT NULL,
  -- JSON, once it is done.
  result text
);
CREATE INDEX hands_by_deal ON hands (deal_id);
