// What keeps a waiting request from being approved.
import type { Catalog } from "~/model/catalog";
import { describeNoEffect, findRemovedTarget } from "~/model/override-effect";
import { formatDate } from "~/model/text";
import type { OverrideTerms } from "~db/tables/approvals";
import { type OverrideRecord, stateOfOverride } from "./state";

/** `earlier` is the override that the request would extend. Returns null if the request can be approved. */
export function findApprovalObstacle(
  terms: OverrideTerms,
  earlier: OverrideRecord | undefined,
  catalog: Catalog,
  now: number,
): string | null {
  const ended = earlier && describeEnd(earlier, now);
  if (ended) return `The override that this would extend ${ended}.`;
  const removed = findRemovedTarget(terms, catalog);
  return removed && describeNoEffect(removed, terms);
}

function describeEnd(override: OverrideRecord, now: number): string | null {
  const day = formatDate(override.ended_at ?? override.expires_at);
  switch (stateOfOverride(override, now)) {
    case "active":
      return null;
    case "revoked":
      return `was revoked on ${day} by ${override.revoked_by}`;
    case "expired":
      return `expired on ${day}`;
    case "extended":
      return `was already extended on ${day}`;
  }
}
