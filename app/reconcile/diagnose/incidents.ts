// Groups findings with the same cause into one incident, which has one remedy and one fix.

import { withEmails } from "~/billing/accounts/people";
import { type FindingRecord, toFinding } from "~/billing/findings/findings";
import { countUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { distinct, groupBy } from "~/model/collections";
import { toMoney, totalsByCurrency } from "~/model/money";
import { canFixInBulk } from "~/reconcile/fix/fields";
import { toFixPreviewRow } from "~/reconcile/fix/preview-row";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { CAUSE_DETAILS, remedyFor } from "./causes";

/** Selects few columns, because there may be thousands of rows and every page of findings reads them. */
async function listOpenFindingsWithCause(db: Sql) {
  const rows = await db
    .selectFrom("findings")
    .select(["id", "kind", "cause", "account_id as account", "payer", "since", "amount", "currency"])
    .select(["evidence", "field", "fix_state", "fix_retry_at", "held_at", "snoozed_until"])
    .where("state", "=", "open")
    .where("cause", "!=", "unknown")
    .$narrowType<{ cause: keyof typeof CAUSE_DETAILS }>()
    .orderBy("since")
    .execute();
  return rows.map((row) => ({ ...row, evidence: fromJson(row.evidence) }));
}
type IncidentFinding = Awaited<ReturnType<typeof listOpenFindingsWithCause>>[number];

function isPreviewed(finding: IncidentFinding, now: number): boolean {
  // What the brake holds is applied by releasing it.
  const isHeld = finding.held_at !== null && !finding.evidence.stuck;
  return !isHeld && (finding.snoozed_until ?? 0) <= now && canFixInBulk(finding);
}

const UNDER_WAY: FindingRecord["fix_state"][] = ["pending", "applying", "relayed"];

/** Small enough for a person to read the preview. A larger incident is fixed in several rounds. */
const FIXES_PER_PREVIEW = 200;

/** Reads each finding whole, so that its text and its fingerprint are of the same moment. */
async function loadPreview(db: Sql, ids: string[]) {
  if (ids.length === 0) return [];
  const rows = await db
    .selectFrom("findings")
    .selectAll()
    .where("id", "in", ids)
    .orderBy("since")
    .orderBy("seq")
    .execute();
  return withEmails(db, rows.map(toFinding).filter(canFixInBulk).map(toFixPreviewRow));
}

export type IncidentRow = Awaited<ReturnType<typeof listIncidents>>[number];

/**
 * Returns the largest first. A single finding is not an incident, and findings with an unknown cause are not
 * grouped. The preview has the findings that are not snoozed and need no choice by a person.
 */
export async function listIncidents(db: Sql, now: number) {
  // Payers whom PaidUp cannot tell yet are a step of the set-up. Those with a likely account can be linked at once.
  const isSetUp = (await countUnidentifiedPayers(db)) === 0;
  const open = (await listOpenFindingsWithCause(db)).filter(
    ({ kind, evidence }) => isSetUp || kind !== "unlinked_payer" || evidence.suggestedAccount,
  );
  const groups = groupBy(open, ({ cause, evidence }) => `${evidence.inApp ? "app" : "paidup"}-${cause}`);
  const incidents = [];
  for (const [key, findings] of [...groups].sort(([, a], [, b]) => b.length - a.length)) {
    const [first, second] = findings;
    if (!first || !second) continue;
    const previewed = findings.filter((finding) => isPreviewed(finding, now)).slice(0, FIXES_PER_PREVIEW);
    const preview = await loadPreview(
      db,
      previewed.map(({ id }) => id),
    );
    incidents.push({
      key,
      cause: first.cause,
      inApp: first.evidence.inApp ?? false,
      headline: first.evidence.noAccount
        ? "still billed, with no account"
        : CAUSE_DETAILS[first.cause].headline,
      remedy: remedyFor(first),
      since: first.since,
      monthly: totalsByCurrency(distinct(findings.map(({ amount, currency }) => toMoney(amount, currency)))),
      customers: distinct(findings.map(({ account, payer }) => account ?? payer)).length,
      left: findings.length - preview.length,
      preview,
      fixing: findings.some(
        ({ fix_state, fix_retry_at }) => UNDER_WAY.includes(fix_state) && fix_retry_at === null,
      ),
    });
  }
  return incidents;
}
