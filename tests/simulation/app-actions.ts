// The simulated requests that the app and its staff make to PaidUp itself.
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, HOUR, toIso } from "~/model/time";
import { isAppError } from "~/platform/errors";
import { requestFix } from "~/reconcile/fix/fix";
import { fromJson } from "~db/json";
import { configKeyOf, OFFERS } from "./catalog";
import { assertEntitlement } from "./checks";
import { SimFailure } from "./failure";
import { isKnownToPaidUp, linkedPayers, type SimHistory, type SimOverride, simEmailOf } from "./history";
import { unitsPaidBack } from "./oracle/bills";
import { expectedBalance, spendableBills } from "./oracle/credits";
import type { SimState } from "./state";

const ACTOR = "simulation";

type OverrideTerms = Pick<SimOverride, "effect" | "plan" | "feature" | "add">;

/** Each call may sign the account up and may link its customers, so that these happen at random times. */
export async function simulateSignUpAndLinks(sim: SimState, history: SimHistory): Promise<void> {
  const { services } = sim.harness;
  if (!history.signedUp && sim.random.chance(0.4)) {
    await saveAccount(services, history.account, { email: simEmailOf(history) }, ACTOR);
    history.signedUp = true;
    sim.app?.addUser(history);
    sim.logSituation(history, "signs up");
  }
  for (const payer of history.payers) {
    const { customer, linking, named } = payer;
    if (!customer || named || (linking !== "api" && linking !== "staff") || sim.random.chance(0.4)) continue;
    // Only a run is sure to read the app's customer column.
    if (linking === "api" && !sim.webhooksOnly && sim.app?.nameCustomer(history, customer)) {
      payer.named = true;
      sim.logSituation(history, "is linked by the app's customer column", customer);
      continue;
    }
    if (linking === "api")
      await saveAccount(services, history.account, { stripeCustomerId: customer }, ACTOR);
    else await linkByStaff(services, customer, history.account, ACTOR);
    payer.named = true;
    sim.logSituation(history, `is linked by ${linking}`, customer);
  }
}

export async function simulateOverride(sim: SimState, history: SimHistory): Promise<void> {
  const { random, harness } = sim;
  const now = sim.now();
  const active = history.overrides.find(({ until }) => until > now);
  if (active && random.chance(0.5)) {
    await revokeOverride(harness.services, active.id, { reason: "No longer needed" }, ACTOR);
    active.until = now;
    sim.logSituation(history, "an override is revoked");
    return;
  }

  const terms = random.pick<OverrideTerms>([
    { effect: "grant", plan: OFFERS.pro.plan, feature: null },
    { effect: "grant", plan: OFFERS.starter.plan, feature: null },
    { effect: "grant", plan: null, feature: "sso" },
    { effect: "grant", plan: null, feature: random.pick(["projects", "seats"]), add: random.between(1, 9) },
    { effect: "block", plan: null, feature: random.pick(["export", "projects", "sso"]) },
    { effect: "block", plan: null, feature: null },
  ]);
  await grantOverride(sim, history, terms);
}

export async function grantOverride(sim: SimState, history: SimHistory, terms: OverrideTerms): Promise<void> {
  const { random, harness, policy } = sim;
  const until = sim.now() + random.between(HOUR, 50 * DAY);
  const plan = terms.plan ? configKeyOf(terms.plan.key, policy) : undefined;
  const input = { ...terms, plan, reason: "Support asked", expiresAt: toIso(until) };
  const { id } = await createOverride(harness.services, history.account, input, ACTOR);
  history.overrides.push({ id, ...terms, until });
  sim.logSituation(
    history,
    `override: ${terms.effect}`,
    `${input.plan ?? terms.feature ?? "all"}${terms.add ? ` +${terms.add}` : ""} to ${input.expiresAt}`,
  );
}

/** Call this only while PaidUp has seen every payment, because that determines which credits a spend uses. */
export async function simulateSpend(sim: SimState, history: SimHistory): Promise<void> {
  if (!isKnownToPaidUp(history)) return;
  const { random, policy } = sim;
  const balance = expectedBalance(history, policy);
  const repeated = random.chance(0.15) ? random.tryPick(history.spends) : undefined;
  const amount =
    repeated?.amount ?? Math.max(1, random.pick([random.between(1, balance), balance, balance + 1]));
  const key = repeated?.key ?? `spend-${history.spends.length}`;
  const days = random.chance(0.4) ? random.between(1, 45) : null;

  const input = { amount, key, days, resource: days ? key : null };
  const answer = await spendCredits(sim.harness.services, history.account, input).catch((error) => {
    if (isAppError(error) && error.code === "too_few_credits") return "refused";
    throw error;
  });

  const isRefused = !repeated && amount > balance;
  if (!repeated && !isRefused) {
    const resourceUntil = days && sim.now() + days * DAY;
    history.spends.push({ key, amount, resourceUntil, from: spendableBills(history, policy) });
  }
  const spends = days ? "spends on a resource" : "spends";
  sim.logSituation(
    history,
    repeated ? "repeats a spend" : isRefused ? "tries to overspend" : spends,
    `${amount}`,
  );

  const expected = isRefused ? "refused" : expectedBalance(history, policy);
  if (answer !== expected) throw new SimFailure(`A spend returned ${answer}, not ${expected}.`, history);
}

/** Staff run the fix of most partial refunds. Call this only while PaidUp has seen every refund. */
export async function simulateTakeBacks(sim: SimState, history: SimHistory): Promise<void> {
  const { harness, stripe, random } = sim;
  for (const bill of linkedPayers(history).flatMap(({ purchases }) => purchases)) {
    if (unitsPaidBack(bill) <= bill.unitsTakenBack || random.chance(0.2)) continue;
    const findings = await harness.services.db.read
      .selectFrom("findings")
      .select(["id", "evidence"])
      .where("account_id", "=", history.account)
      .where("kind", "=", "refunded_active")
      .where("state", "=", "open")
      .execute();
    const ids = [bill.id, bill.withInvoice ? stripe.checkout.get(bill.id).invoice : null];
    const finding = findings.find(({ evidence }) =>
      ids.includes(fromJson(evidence).returned?.purchase ?? ""),
    );
    if (!finding) continue;

    await requestFix(harness.services, finding.id, {}, { actor: ACTOR, linksAs: null });
    await harness.work();
    bill.unitsTakenBack = unitsPaidBack(bill);
    sim.logSituation(history, "staff take back what was refunded", `${bill.id} ${bill.unitsTakenBack}`);
    await assertEntitlement(sim, history, "after a take-back");
  }
}
