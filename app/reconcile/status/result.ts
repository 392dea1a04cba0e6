// Says what an account has after an action. It reports what was read back, and not what was requested.
import { planName } from "~/model/catalog";
import { withQuantity } from "~/model/text";
import { describeRow, isKeptByExemption } from "./sources";
import type { AccountStatus } from "./status";

/** With no `tone`, the result is established. */
export type ActionResult = { message: string; tone?: "warn" | "neutral" };

export function describeResult(status: AccountStatus): ActionResult {
  const { account, person, access, comparison, catalog, sources, problems } = status;
  const who = person.name || person.email || account;
  const due = status.app ? comparison.expected : access;
  const plan = withQuantity(planName(catalog, due.plan), due.quantity);
  const isBlocked = due.status === "blocked";
  const [has, should] = isBlocked
    ? [`${who} is blocked`, `${who} is blocked in PaidUp`]
    : [`${who} now has ${plan}`, `${who} should have ${plan}`];

  if (status.app && sources.app.state === "wrong")
    return {
      message: `${should}, but your app ${comparison.row ? "still " : ""}${describeRow(status)}.`,
      tone: "warn",
    };
  if (isKeptByExemption(status))
    return { message: `${who} is exempt, and your app ${describeRow(status)}.`, tone: "neutral" };
  if (status.app && sources.app.state === "not_checked")
    return { message: `${should}. ${sources.app.text}`, tone: "neutral" };

  const where = status.app ? " in your app" : status.isEnforced ? "" : " in PaidUp";
  const left = problems.find(({ isFelt }) => isFelt);
  if (!left) return { message: `${has}${where}.` };
  // Missing credits or an unused payment leave the plan as it is. Any other problem may be about the plan.
  const isPlanRight = left.kind === "credit_gap" || left.kind === "unused_payment";
  const start = isPlanRight ? `${has}${where}. One problem is left:` : `${who} still has a problem:`;
  return { message: `${start} ${left.message}`, tone: "warn" };
}
