// Groups findings with the same cause into one incident, which has one remedy and one fix.

import { withEmails } from "~/billing/accounts/people";
import { monthlyOfRow } from "~/billing/findings/findings";
import { countUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { distinct, groupBy } from "~/model/collections";
import { totalsByCurrency } from "~/model/money";
import { fieldToWrite } from "~/reconcile/fix/fields";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { CAUSE_DETAILS, remedyFor } from "./causes";

/** Selects few columns, because there may be thousands of rows and every page of findings reads them. */
async function listOpenFindingsWithCause(db: Sql) {
  const rows = await db
    .selectFrom("findings")
    .select(["id", "kind", "cause", "account_id as account", "payer", "email", "message", "since"])
    .select(["amount", "currency", "evidence", "fix_state", "field", "held_at", "snoozed_until"])
    .where("state", "=", "open")
    .where("cause", "!=", "unknown")
    .$narrowType<{ cause: keyof typeof CAUSE_DETAILS }>()
    .orderBy("since")
    .execute();
  return rows.map((row) => ({ ...row, evidence: fromJson(row.evidence) }));
}
type IncidentFinding = Awaited<ReturnType<typeof listOpenFindingsWithCause>>[number];

function needsNoChoice({ kind, evidence, held_at }: IncidentFinding): boolean {
  // What the brake holds is applied by releasing it.
  if (held_at !== null && !evidence.stuck) return false;
  if (evidence.doubt || evidence.relayMayLower) return false;
  if (kind === "unlinked_payer") return evidence.suggestedAccount !== undefined;
  return kind !== "unknown_price" && !evidence.possiblySame && !evidence.barePayments;
}

/** Small enough for a person to read the preview. A larger incident is fixed in several rounds. */
const FIXES_PER_PREVIEW = 200;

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
    const previewed = findings
      .filter((finding) => needsNoChoice(finding) && (finding.snoozed_until ?? 0) <= now)
      .slice(0, FIXES_PER_PREVIEW)
      .map(({ id, kind, field, account, payer, email, message, evidence }) => ({
        ...{ id, account, payer, email, message },
        writes: fieldToWrite({ kind, field, evidence }),
        takesAway: !evidence.stuck,
        byEmail: Boolean(evidence.matchedByEmail ?? evidence.suggestedAccount),
      }));
    incidents.push({
      key,
      cause: first.cause,
      inApp: first.evidence.inApp ?? false,
      headline: CAUSE_DETAILS[first.cause].headline,
      remedy: remedyFor(first),
      since: first.since,
      monthly: totalsByCurrency(distinct(findings.map(monthlyOfRow))),
      customers: distinct(findings.map(({ account, payer }) => account ?? payer)).length,
      left: findings.length - previewed.length,
      preview: await withEmails(db, previewed),
      fixing: findings.some(({ fix_state }) => fix_state === "pending" || fix_state === "relayed"),
    });
  }
  return incidents;
}
