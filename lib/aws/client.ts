// What every AWS client of the project shares.
import { messageOf, OutageError } from "../errors";

export interface Patience {
  /** How long a connection may stay silent. The SDK's own default is for ever. */
  idleMs: number;
  attempts: number;
}

export const DEFAULT_PATIENCE: Patience = { idleMs: 60_000, attempts: 8 };
const CONNECT_MS = 10_000;

export interface ClientSettings {
  maxAttempts: number;
  requestHandler: { connectionTimeout: number; socketTimeout: number };
}

export function clientSettings({ idleMs, attempts }: Patience = DEFAULT_PATIENCE): ClientSettings {
  // package.json holds the SDK at releases that run on Node 20, so the warning about later ones is only noise.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  return { maxAttempts: attempts, requestHandler: { connectionTimeout: CONNECT_MS, socketTimeout: idleMs } };
}

/** An answer to HEAD has no body, and so no error name: only its status tells. */
export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return (error as { name?: string } | undefined)?.name ?? "";
}

/** For `catch`: turns the named errors into undefined. */
export function ignoring(...names: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!names.includes(nameOf(error))) throw error;
  };
}

function remedyFor(error: unknown): string {
  const name = nameOf(error);
  if (/Region is missing/.test(messageOf(error))) return "Set AWS_REGION";
  if (/Credentials|ExpiredToken|InvalidAccessKeyId|UnrecognizedClient/.test(name)) return "Renew your AWS credentials";
  if (statusOf(error) === 403 || /AccessDenied/.test(name)) return "Give this role access";
  if (name === "NoSuchBucket") return "Check the bucket's name";
  if (/LimitExceeded/.test(name)) return "Raise that quota in Service Quotas, or remove what is unused";
  if (/GlueEncryption|^KMS/.test(name)) return "Check that the KMS key is enabled and that this role may use it";
  if (name === "EntityNotFoundException") return "Check that nobody has deleted the database or the table";
  if (/^(InvalidInput|Validation)Exception$|^Invalid(Request|Argument)$/.test(name))
    return "AWS refused the request itself, so waiting won't help. Change what its message names";
  return "Check that the service can be reached";
}

/** `what` completes "Cannot ...". */
export function awsOutage(what: string, error: unknown): OutageError {
  const status = statusOf(error);
  const cause = `${messageOf(error).replace(/\.$/, "")}${status ? ` (${nameOf(error)}, HTTP ${status})` : ""}`;
  return new OutageError(`Cannot ${what}: ${cause}. Nothing was lost. ${remedyFor(error)}, then run again.`, {
    cause: error,
  });
}

/** For `catch`: throws the error as an outage. */
export function failing(what: string): (error: unknown) => never {
  return (error) => {
    throw awsOutage(what, error);
  };
}
