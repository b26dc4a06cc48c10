-- On AWS each container needs a slot, so that executions that overlap stay within the environment's limit together.
CREATE TABLE worker_slots (
  -- Also the run id of the worker that fills it.
  slot_id text COLLATE "C" PRIMARY KEY,
  execution text NOT NULL,
  -- What the worker is to do, as JSON. Equal text is the same work.
  task text NOT NULL,
  -- A 'waiting' row holds a place in the queue. An execution's first worker is 'essential'. The others are 'extra',
  -- and make way for those that wait.
  kind text NOT NULL CHECK (kind IN ('waiting', 'essential', 'extra')),
  -- What the worker had to say, as JSON.
  report text,
  created_at timestamptz NOT NULL DEFAULT now(),
  -- Heartbeats push this back. After it the slot is free.
  expires_at timestamptz NOT NULL
);
