// Says in one sentence what an account had at a past time. It calls access paid for only where a payment shows that.
import type { Grant, Status } from "~/model/entitlement";
import { GROUP_OF_LEAK } from "~/model/leaks/kinds";
import { SECOND } from "~/model/time";
import type { PastPayment } from "./past-payments";
import type { PastFinding, PastLeak } from "./past-problems";

type Reason = { kind: Grant["kind"] | "block"; type: string; id: string; plan: string | null };

type PastState = {
  /** PaidUp's own record, or null if it had none. */
  access: {
    plan: string;
    status: Status;
    reasons: Reason[];
    grantIds: string[];
    version: { at: number };
  } | null;
  payments: PastPayment[];
  findings: PastFinding[];
  leak: PastLeak | null;
};

/** `sentence` follows "On 3 March, ". */
export function judgePast(state: PastState, nameOf: (plan: string) => string) {
  const { access, findings, leak } = state;
  const differences = findings.filter(({ isDifference }) => isDifference);
  const isLeaking =
    leak !== null && leak.kind !== "double_billed" && GROUP_OF_LEAK[leak.kind] !== "given_away";
  const differs = differences.length > 0 || isLeaking || differsFromPayments(state);
  const appPlan = differences.find((finding) => finding.appPlan !== null)?.appPlan ?? null;
  const had = access && (access.status === "blocked" ? "was blocked" : `had ${nameOf(access.plan)}`);

  // What staff granted or blocked is due whatever Stripe says.
  const due = access?.status === "override" || access?.status === "blocked" ? "what it was due" : "Stripe";
  let sentence: string;
  if (appPlan !== null) sentence = `it had ${nameOf(appPlan)} in your app, which differed from ${due}`;
  else if (!access)
    sentence = `PaidUp had no record of this account${differs ? ", which differed from Stripe" : " yet"}`;
  else if (differences.some(({ inApp }) => inApp))
    sentence = `it ${had} in PaidUp's record, but your app differed from ${due}`;
  else if (differs) sentence = `it ${had}, which differed from Stripe`;
  else if (leak?.kind === "exempt")
    sentence = `it ${had} in PaidUp's record, and more in your app as an exempt account`;
  else sentence = `it ${had}${explainAccess(access, state)}`;
  return { sentence, differs, appPlan };
}

/** An event that was late, or recovered later, may have left a difference that no finding records. */
function differsFromPayments({ access, payments }: PastState): boolean {
  return payments.some(({ id, state, plans, at }) => {
    if (state === "ended")
      return access?.reasons.some((reason) => reason.id === id && ["paid", "trial"].includes(reason.kind));
    if (state !== "paid" || plans.length === 0) return false;
    // A record that is newer than the payment may withhold its plan on purpose, as for another invoice's dispute.
    return !access || (!access.grantIds.includes(id) && access.version.at < (at ?? 0) + SECOND);
  });
}

const EXPLANATIONS: Record<Exclude<Status, "active">, string> = {
  trialing: ", as a trial",
  grace: ", in grace, after a failed payment",
  override: ", with an override",
  blocked: " by an override",
  free: ", the default plan",
};

function explainAccess(access: NonNullable<PastState["access"]>, { payments, leak }: PastState): string {
  if (access.status !== "active") return EXPLANATIONS[access.status];
  const bought = access.reasons.filter(({ kind, plan }) => kind === "paid" && plan === access.plan);
  if (bought.length === 0) return ", kept for its credits after its subscription ended";

  const states = payments
    .filter(({ id, plans }) => plans.includes(access.plan) && bought.some((reason) => reason.id === id))
    .map(({ state }) => state);
  const through = `, through a ${bought[0]?.type}`;
  if (leak?.kind === "coupons") return `${through} with a 100% coupon`;
  if (states.includes("paid")) return ", because it was paid for";
  if (states.includes("unpaid") || states.includes("paid_later"))
    return `${through} whose invoice was not paid then`;
  if (states.includes("returned")) return `${through} whose payment has been refunded or disputed`;
  return states.includes("nothing_due") ? `${through} with nothing to pay` : through;
}
