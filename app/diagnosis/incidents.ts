// Findings with one cause are one incident, with one thing to change and one fix.

import { type Finding, toFinding } from "~/findings/findings";
import type { FindingCause } from "~/model/findings";
import { distinct, groupBy } from "~/model/lists";
import { type Money, totalsByCurrency } from "~/model/money";
import type { Sql } from "~db/database";
import { CAUSE_MEANINGS, remedyFor } from "./causes";

export type Incident = {
  /** The same for as long as it has open findings. */
  key: string;
  cause: FindingCause;
  inApp: boolean;
  headline: string;
  remedy: string | null;
  since: number;
  monthly: Money[];
  findings: Finding[];
  /** Those that a fix can put right with no choice to make. */
  fixable: Finding[];
};

/** Largest first. One finding alone is no incident, and findings with no known cause have nothing in common. */
export async function openIncidents(db: Sql): Promise<Incident[]> {
  const open = db
    .selectFrom("findings")
    .selectAll()
    .where("state", "=", "open")
    .where("cause", "!=", "unknown");
  const findings = (await open.orderBy("since").execute()).map(toFinding);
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

function needsNoChoice({ kind, evidence }: Finding): boolean {
  if (kind === "unlinked_payer") return evidence.suggestedAccount !== undefined;
  return kind !== "unknown_price" && !evidence.possiblySame;
}
