// The time that a payment bought after its subscription had ended, which staff can give with overrides.
import { type Catalog, type Plan, planByKey } from "./catalog";
import { distinct, sum } from "./collections";
import type { Override } from "./entitle";
import type { InvoiceLine } from "./facts";
import { hasLimitByQuantity } from "./seats";

export type PaidTime = { plan: string; quantity: number | null; until: number };

/** The best base plan and each add-on with features, from lines that are sorted best first. */
export function listPaidTime(lines: { plan: Plan; line: InvoiceLine }[]): PaidTime[] {
  return distinct(lines.map(({ plan }) => plan))
    .filter(({ addon, features }, index) => (addon ? Object.keys(features).length > 0 : index === 0))
    .map((plan) => {
      const own = lines.flatMap((each) => (each.plan === plan ? each.line : []));
      const until = Math.max(...own.map(({ periodEnd }) => periodEnd));
      // Graduated tiers bill one price as several lines.
      const units = sum(own.map(({ periodEnd, quantity }) => (periodEnd === until ? quantity : 0)));
      return { plan: plan.key, quantity: hasLimitByQuantity(plan) && units > 0 ? units : null, until };
    });
}

/** What `grants` leave to be given. The units of an add-on add up, and those of a base plan do not. */
export function subtractGiven(paid: PaidTime, grants: Override[], catalog: Catalog): PaidTime[] {
  const lasting = grants.filter(({ plan, expiresAt }) => plan === paid.plan && expiresAt >= paid.until);
  const units = paid.quantity ?? 1;
  if (!planByKey(catalog, paid.plan)?.addon)
    return lasting.some(({ quantity }) => (quantity ?? units) >= units) ? [] : [paid];
  const left = units - sum(lasting.map(({ quantity }) => quantity ?? 1));
  return left > 0 ? [{ ...paid, quantity: paid.quantity === null ? null : left }] : [];
}

export const isAllTimeGiven = ({ timeToGive }: { timeToGive?: PaidTime[] }) => timeToGive?.length === 0;
