// The life of one version of a file. The ledger refuses any change that is not in this table.

/** What `status` shows, and the ledger keeps in `processing_status`. */
export const FILE_STATES = [
  "PENDING",
  "PROCESSING",
  "SUCCEEDED",
  "FAILED",
  "QUARANTINED",
  "SKIPPED",
  "SUPERSEDED",
] as const;
export type FileState = (typeof FILE_STATES)[number];

/**
 * `COMMITTED` shows as `PROCESSING`: its outcome is decided, and its batch has yet to be published and archived.
 * `AWAITS_REPLAY` shows as `QUARANTINED`: it was loaded once, and a replay has refused it.
 */
export type ExactState = FileState | "COMMITTED" | "AWAITS_REPLAY";

/** For each state, those that can follow it, and why. A listing brings a file in as `PENDING`. */
export const TRANSITIONS: Record<ExactState, Partial<Record<ExactState, string>>> = {
  PENDING: { PROCESSING: "A batch claims it." },
  PROCESSING: {
    COMMITTED: "Its batch commits.",
    PENDING: "Its batch is given back, through no fault of its files.",
    FAILED: "Its batch fails.",
    QUARANTINED: "It has failed alone too often.",
  },
  COMMITTED: {
    SUCCEEDED: "Its rows are published.",
    SKIPPED: "Its records were loaded before.",
    FAILED: "It could not be read this time.",
    QUARANTINED: "No other attempt can help.",
    SUPERSEDED: "It had changed or gone since it was listed.",
    PENDING: "It waits for another file of its batch that may hold the same records.",
  },
  FAILED: { PROCESSING: "A smaller batch claims it.", PENDING: "`retry` clears its attempts." },
  QUARANTINED: {
    PENDING: "`retry` asks for another attempt.",
    FAILED: "What looked like its worker's crash was an outage.",
    SUPERSEDED: "A newer version of it is tried.",
  },
  SUCCEEDED: {
    AWAITS_REPLAY: "A replay refuses its series.",
    SUPERSEDED: "Its rows are withdrawn: replaced, held by another series, or given up as missing.",
  },
  AWAITS_REPLAY: {
    SUCCEEDED: "A replay, or a longer version, loads its series again.",
    SUPERSEDED: "It is replaced, held by another series, or given up as missing.",
  },
  SKIPPED: {
    PENDING: "The file under another key that held its records is withdrawn.",
    SUPERSEDED: "Its own series is withdrawn.",
  },
  SUPERSEDED: { PENDING: "It had gone before it was read, and is listed again." },
};
