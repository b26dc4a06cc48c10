/** Bad usage or config. The command exits with status 2. */
export class UsageError extends Error {}

/** A fault in one input file that another attempt cannot mend. The file is quarantined at once. */
export class FileError extends Error {}

/** The store, the catalog, the database, the disk or our kernel is at fault, so no file spends an attempt. */
export class OutageError extends Error {}

/** An object is no longer the version that was listed. */
export class ChangedError extends Error {}

/** The ledger has given this worker's batch to another. */
export class LeaseLostError extends Error {}

/** Whether the error concerns one file alone, so that work on the others can go on. */
export function concernsOneFile(error: unknown): error is ChangedError | FileError {
  return error instanceof ChangedError || error instanceof FileError;
}

function property(error: unknown, name: string): unknown {
  return typeof error === "object" && error !== null ? (error as Record<string, unknown>)[name] : undefined;
}

export function messageOf(error: unknown): string {
  const message = property(error, "message");
  return typeof message === "string" && message !== "" ? message : (codeOf(error) ?? String(error));
}

/** The system's or Postgres's code for an error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = property(error, "code");
  return typeof code === "string" ? code : undefined;
}

/** Goes by the text, because DuckDB's errors and those of other threads carry no code. */
export function isDiskFull(error: unknown): boolean {
  return /^(ENOSPC|EDQUOT|EFBIG)\b|^IO Error: .*(No space left|quota exceeded|File too large)/.test(messageOf(error));
}

export function diskFullError(where: string, cause: unknown): OutageError {
  return new OutageError(
    `The disk that holds ${where} is full (${messageOf(cause)}). Nothing was lost. ` +
      "Free some space or lower batch.mb, then run again.",
    { cause },
  );
}
