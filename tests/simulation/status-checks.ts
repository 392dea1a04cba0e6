// Compares what staff and customers are told about an account with the oracle, while webhooks are late or lost.
import { DAY } from "~/model/time";
import { isAppError } from "~/platform/errors";
import { buildChain } from "~/reconcile/status/chain";
import { buildSupportReply } from "~/reconcile/status/reply";
import { describeResult } from "~/reconcile/status/result";
import { loadAccountStatus } from "~/reconcile/status/status";
import { SIM_FREE_PLAN, simKeyOf } from "./catalog";
import { SimFailure } from "./failure";
import { billsOf, type SimHistory } from "./history";
import { expectedEntitlement } from "./oracle/access";
import type { SimState } from "./state";

type Truth = ReturnType<typeof findTruth>;

/** Each claim is recognised by its words, so that a text which goes around the status is caught too. */
const CLAIMS: [name: string, words: RegExp, isTrue: (truth: Truth) => boolean][] = [
  ["has it", /and has it|checked your account, and you have|^right:/m, ({ hasWhatIsDue }) => hasWhatIsDue],
  ["fixed", /That is fixed/, ({ hasWhatIsDue, hasPaid }) => hasWhatIsDue && hasPaid],
  [
    "no payment",
    /shows no subscription|found no subscription|nothing that pays for a plan/,
    ({ paysForPlan }) => !paysForPlan,
  ],
  [
    "paid",
    /We can see your payment,|payment went through|^Paid ok: Stripe shows [A-Z]/m,
    ({ hasPaid, isInGrace }) => hasPaid && !isInGrace,
  ],
  [
    "payment failed",
    /last payment.* did not go through|^Payment failed/m,
    ({ hasFailedBill }) => hasFailedBill,
  ],
];

export async function checkStatus(sim: SimState, history: SimHistory): Promise<void> {
  // Every third look is made while Stripe is down. That draws no random number, so a seed's history stays the same.
  const isStripeDown = sim.statusChecks++ % 3 === 2;
  const status = await loadStatus(sim, history, isStripeDown);
  if (!status) return;
  // Only its event says when a Checkout's debit cleared, and so when the pass that it bought ends.
  const awaitsDebitEvent = billsOf(history.payers).some(
    (bill) =>
      bill.kind === "checkout" &&
      (bill.paidAt ?? 0) > bill.createdAt + DAY &&
      !status.comparison.billing.debits.some(({ id }) => id === bill.id),
  );
  if (awaitsDebitEvent) return sim.tally.add("totals", "statuses skipped until a debit's event arrives");
  const { services } = sim.harness;
  const { steps } = await buildChain(services, status);
  const told = [
    `${status.verdict.state}: ${status.verdict.text}`,
    ...steps.map(({ title, state, detail }) => `${title} ${state}: ${detail}`),
    buildSupportReply(status),
  ].join("\n");

  const truth = findTruth(sim, history, status.access.plan);
  const fail = (claim: string, text: string) =>
    new SimFailure(`The claim "${claim}" is false: ${JSON.stringify(truth)}\n${text}`, history);
  for (const [name, words, isTrue] of CLAIMS) {
    if (!words.test(told)) continue;
    // With Stripe down, "has it" is about the plan that PaidUp last heard of, and says so.
    const isOfLastHeard = name === "has it" && isStripeDown && status.verdict.state === "not_checked";
    if (!(isOfLastHeard ? truth.gives(status.comparison.expected.plan) : isTrue(truth)))
      throw fail(name, told);
    sim.tally.add("totals", `claims checked: ${name}`);
  }
  const { message } = describeResult(status);
  const named = sim.app ? status.comparison.expected : status.access;
  if (/now has/.test(message) && !truth.gives(named.plan)) throw fail("now has", message);
  sim.tally.add(
    "totals",
    `statuses ${isStripeDown ? "with Stripe down" : "checked"}: ${status.verdict.state}`,
  );
}

async function loadStatus({ stripe, harness }: SimState, { account }: SimHistory, isStripeDown: boolean) {
  const { onRequest, beforeResponse } = stripe.faults;
  Object.assign(stripe.faults, {
    onRequest: isStripeDown ? () => ({ status: 503 }) : null,
    beforeResponse: null,
  });
  try {
    return await loadAccountStatus(harness.services, account);
  } catch (error) {
    if (isAppError(error) && error.code === "not_found") return null;
    throw error;
  } finally {
    Object.assign(stripe.faults, { onRequest, beforeResponse });
  }
}

/** `stored` is the plan that PaidUp gives, which is the real access if no app is watched. */
function findTruth(sim: SimState, history: SimHistory, stored: string) {
  const { app, policy } = sim;
  const now = sim.now();
  const dueTo = (of: SimHistory) => expectedEntitlement({ history: of, policy, now, note: () => {} });
  const [due, paidFor] = [dueTo(history), dueTo({ ...history, overrides: [] })];
  const row = app?.stateOf(history)?.row ?? null;
  const real = app ? row && ((row.end ?? Infinity) > now ? row.plan : SIM_FREE_PLAN.key) : simKeyOf(stored);
  const gives = (plan: string) => real === simKeyOf(plan) || row?.plan === plan;
  const bills = billsOf(history.payers);
  return {
    ...{ due: due.plan, real, gives },
    hasWhatIsDue: gives(due.plan),
    paysForPlan: paidFor.plan !== SIM_FREE_PLAN.key,
    // The bill of a change that waits for its payment is for nothing that the customer has.
    isInGrace:
      paidFor.status === "grace" &&
      bills.some(({ state, change }) => state !== "paid" && change?.tookEffect !== false),
    hasPaid: bills.some(({ state, amount, fromBalance }) => state === "paid" && amount + fromBalance > 0),
    hasFailedBill: bills.some(({ state, failed }) => state !== "paid" && failed),
  };
}
