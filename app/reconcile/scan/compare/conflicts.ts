// Finds the Stripe customers that several rows claim.

import { monthlyPaidForAccess } from "~/model/access-worth";
import { rowShowsMoreThan } from "~/model/app/comparison";
import { type Billing, emailOf } from "~/model/billing";
import { distinct } from "~/model/collections";
import type { UserRow } from "../users/user-row";
import { accessOf, accountOf, nameOf, type ScanContext, type ScanFinding } from "./context";
import type { PayerMatch, PayerMatches } from "./match";
import { forEachWithBilling } from "./payers";

export async function findConflicts(
  disputed: PayerMatches[],
  payersOf: (row: UserRow) => PayerMatch[],
  context: ScanContext,
) {
  const { facts, catalog, optionalPlans = catalog, stored, now } = context;
  const unexplained = new Set<UserRow>();
  const overruled = distinct(disputed.flatMap((found) => found.overruled));
  await forEachWithBilling(facts, overruled, payersOf, (row, billing) => {
    const account = accountOf(row, stored);
    const access = accessOf(
      billing,
      optionalPlans,
      now,
      stored?.overrides.get(account),
      stored?.credits.get(account),
    );
    if (!row.unjudged && rowShowsMoreThan(row, access, optionalPlans)) unexplained.add(row);
  });

  const unresolved = disputed.flatMap(({ matches: [match], rivals, overruled }) => {
    const others = [...rivals, ...overruled.filter((row) => unexplained.has(row))];
    return match && others.length > 0 ? { match, others } : [];
  });
  const conflicts: ScanFinding[] = [];
  await forEachWithBilling(
    facts,
    unresolved,
    ({ match }) => [match],
    ({ match, others }, billing) => conflicts.push(linkConflictProblem(match, others, billing, context)),
  );
  return { conflicts, contested: new Set(unresolved.flatMap(({ match, others }) => [match.row, ...others])) };
}

function linkConflictProblem(
  { payer, row, by }: PayerMatch,
  rivals: UserRow[],
  billing: Billing,
  { catalog, now }: ScanContext,
): ScanFinding {
  const claimants = [row, ...rivals].map(nameOf);
  return {
    key: `link_conflict:${payer}`,
    kind: "link_conflict",
    cause: "unknown",
    account: row.id,
    payer,
    email: row.email ?? emailOf(billing, payer),
    expected: null,
    actual: row.plan,
    monthly: monthlyPaidForAccess(billing, catalog, accessOf(billing, catalog, now), now),
    amount: null,
    since: now,
    message: `Several users claim this one Stripe customer: ${claimants.slice(0, 5).join(", ")}.`,
    evidence: { claimants },
    row: row.number,
    matchedBy: by,
  };
}
