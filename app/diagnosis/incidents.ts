// Findings with one cause are one incident, with one thing to change and one fix.

import type { FindingCause } from "~/model/findings";
import { distinct, groupBy } from "~/model/collections";
import { type Money, totalsByCurrency } from "~/model/money";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { CAUSE_MEANINGS, remedyFor } from "~/reconcile/diagnose/causes";

export type Incident = {
  /** The same for as long as it has open findings. */
  key: string;
  cause: FindingCause;
  inApp: boolean;
  headline: string;
  remedy: string | null;
  since: number;
  monthly: Money[];
  findings: Member[];
  /** Those that a fix can put right with no choice to make. */
  fixable: Member[];
};

/** There may be thousands, and each page of findings reads them, so it takes no more of a row than it needs. */
async function openWithCause(db: Sql) {
  const rows = await db
    .selectFrom("findings")
    .select(["id", "kind", "cause", "account_id as account", "payer", "email", "message", "since"])
    .select(["amount", "currency", "evidence", "fix_state"])
    .where("state", "=", "open")
    .where("cause", "!=", "unknown")
    .orderBy("since")
    .execute();
  return rows.map(
    ({ id, kind, cause, account, payer, email, message, since, amount, currency, evidence, fix_state }) => ({
      id,
      kind,
      cause,
      account,
      payer,
      email,
      message,
      since,
      monthly: amount !== null && currency !== null ? { amount, currency } : null,
      evidence: fromJson(evidence),
      isBeingFixed: fix_state === "pending" || fix_state === "relayed",
    }),
  );
}
type Member = Awaited<ReturnType<typeof openWithCause>>[number];

/** Largest first. One finding alone is no incident, and findings with no known cause have nothing in common. */
export async function openIncidents(db: Sql): Promise<Incident[]> {
  const findings = await openWithCause(db);
  const groups = groupBy(findings, ({ cause, evidence }) => `${evidence.inApp ? "app" : "paidup"}-${cause}`);

  return [...groups]
    .flatMap(([key, members]): Incident[] => {
      const [first, second] = members;
      if (!first || !second || first.cause === "unknown") return [];
      return [
        {
          key,
          cause: first.cause,
          inApp: first.evidence.inApp ?? false,
          headline: CAUSE_MEANINGS[first.cause].headline,
          remedy: remedyFor(first),
          since: first.since,
          monthly: totalsByCurrency(distinct(members.map(({ monthly }) => monthly))),
          findings: members,
          fixable: members.filter(needsNoChoice),
        },
      ];
    })
    .sort((a, b) => b.findings.length - a.findings.length);
}

function needsNoChoice({ kind, evidence }: Member): boolean {
  if (kind === "unlinked_payer") return evidence.suggestedAccount !== undefined;
  return kind !== "unknown_price" && !evidence.possiblySame;
}
