// Says what an account has after an action. It reports what was read back, and not what was requested.
import { planName } from "~/model/catalog";
import { withQuantity } from "~/model/text";
import { describeRow } from "./sources";
import type { AccountStatus } from "./status";

/** With no `tone`, the result is established. */
export type ActionResult = { message: string; tone?: "warn" | "neutral" };

export function describeResult(status: AccountStatus): ActionResult {
  const { account, person, access, comparison, catalog, sources, problems, isAccessRight } = status;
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
  if (status.app && sources.app.state === "not_checked")
    return { message: `${should}. ${sources.app.text}`, tone: "neutral" };

  const left = problems.find(({ isFelt }) => isFelt);
  if (left) return { message: `${who} still has a problem: ${left.message}`, tone: "warn" };
  if (status.app) return { message: `${has} in your app.` };
  return { message: isAccessRight ? `${has}.` : `${has} in PaidUp.` };
}
