// The time that a payment bought after its subscription had ended, which staff can give with overrides.
import type { Plan } from "./catalog";
import { distinct, sum } from "./collections";
import type { Access } from "./entitlement";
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

export function isGivenByOverride({ sources }: Access, paid: PaidTime): boolean {
  return sources.some(
    ({ type, plan, until }) => type === "override" && plan === paid.plan && (until ?? 0) >= paid.until,
  );
}

export const isAllTimeGiven = ({ timeToGive }: { timeToGive?: PaidTime[] }) => timeToGive?.length === 0;
