// A finding keeps its id while its problem changes, so an id alone does not say what a person decided on.
import { AppError } from "~/platform/errors";
import { sha256Hex } from "~/platform/tokens";
import type { Finding } from "./findings";

export type Decidable = Pick<
  Finding,
  "expected" | "actual" | "field" | "expectedValue" | "actualValue" | "evidence"
>;

/** A short hash of what a page tells staff about the change that a finding needs, and of its warnings. */
export function fingerprintOf({ expected, actual, field, expectedValue, actualValue, evidence }: Decidable) {
  const { stuck, doubt, returned, suggestedAccount, matchedByEmail, possiblySame, relayMayLower } = evidence;
  const payments = evidence.barePayments?.map(({ id }) => id);
  const change = [Boolean(stuck), expected, actual, field, expectedValue, actualValue, returned];
  const warnings = [Boolean(doubt), suggestedAccount, matchedByEmail, possiblySame, relayMayLower, payments];
  return sha256Hex(JSON.stringify([change, warnings])).slice(0, 12);
}

/** `shown` is the fingerprint that the person saw. A caller of the API has none. */
export type ShownFinding = { id: string; shown?: string };

export type SkipReason = "dismissed" | "closed" | "changed" | "held";

export const changedError = ({ message }: Finding) =>
  new AppError(
    "conflict",
    `Nothing was done, because this has changed since it was shown. It now reads: ${message}`,
  );

/** Says why a decision no longer applies to the finding, or null if it does. */
export function findSkipReason(finding: Finding, shown: string | undefined): SkipReason | null {
  if (finding.state !== "open") return finding.state === "dismissed" ? "dismissed" : "closed";
  return shown !== undefined && shown !== fingerprintOf(finding) ? "changed" : null;
}
