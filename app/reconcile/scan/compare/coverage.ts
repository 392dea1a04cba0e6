// Counts the users whom a scan did not judge in full, so that no verdict claims more than was compared.
import { hasUnreadablePlan } from "~/model/app/row";
import type { Catalog } from "~/model/catalog";
import { distinct, groupBy } from "~/model/collections";
import { formatCount } from "~/model/text";
import type { UserRow } from "../users/user-row";

export type Coverage = {
  judged: number;
  notJudged: { reason: string; users: number }[];
  /** Of those judged, how many may have access without paying. */
  exempt: number;
  /** Of those judged, how many have access on a plan that their row does not name. */
  withoutPlanName: number;
};

const reasonOf = (row: UserRow) =>
  row.unjudged ?? (hasUnreadablePlan(row) ? "whose plan cannot be read" : undefined);

export const isJudged = (row: UserRow) => !reasonOf(row);

export function measureCoverage(rows: UserRow[], { defaultPlan }: Catalog): Coverage {
  const judged = rows.filter(isJudged);
  const byReason = groupBy(rows.filter(reasonOf), reasonOf);
  return {
    judged: judged.length,
    notJudged: distinct([...byReason.keys()]).map((reason) => ({
      reason,
      users: byReason.get(reason)?.length ?? 0,
    })),
    exempt: judged.filter(({ plan, fields }) => fields.exempt && plan !== defaultPlan.key).length,
    withoutPlanName: judged.filter(({ plan }) => plan === null).length,
  };
}

export function describeCoverage({ notJudged, exempt }: Coverage): string[] {
  return [
    ...notJudged.map(({ reason, users }) => `Not judged: ${formatCount(users, "user")} ${reason}.`),
    ...(exempt > 0 ? [`Not checked for unpaid access: ${formatCount(exempt, "exempt user")}.`] : []),
  ];
}
