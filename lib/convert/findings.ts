import type { Finding } from "./scan/protocol";

/** The field under which broken records are counted. */
export const WHOLE_RECORD = "(record)";
const OTHER_FIELDS = "(other fields)";
/** Records that use ids as keys could otherwise bring a finding each. */
const MAX_FIELDS = 500;

export function addFinding(findings: Map<string, Finding>, finding: Finding): void {
  const field = findings.has(finding.field) || findings.size < MAX_FIELDS ? finding.field : OTHER_FIELDS;
  const known = findings.get(field);
  if (!known) findings.set(field, { ...finding, field });
  else {
    known.dead += finding.dead;
    known.rescued += finding.rescued;
  }
}
