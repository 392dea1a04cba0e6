// What the app and its staff ask of PaidUp itself.
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { isRefusal } from "~/model/refusal";
import { DAY, HOUR, toIso } from "~/model/time";
import { type Diary, emailOf, isKnown, type Override } from "./history";
import { Disagreement } from "~/sandbox/simulation/disagreement";
import { expectedBalance, spendableBills } from "~/sandbox/simulation/oracle/credits";
import { OFFERS } from "./catalog";
import type { World } from "./state";

const ACTOR = "simulation";

/** Signs the account up and links its customers, each sooner or later. */
export async function introduce(world: World, diary: Diary): Promise<void> {
  const { services } = world.stage;
  if (!diary.signedUp && world.random.chance(0.4)) {
    await saveAccount(services, diary.account, { email: emailOf(diary) }, ACTOR);
    diary.signedUp = true;
    world.tell(diary, "signs up");
  }
  for (const payer of diary.payers) {
    const { customer, linking, named } = payer;
    if (!customer || named || (linking !== "api" && linking !== "staff") || world.random.chance(0.4))
      continue;
    if (linking === "api") await saveAccount(services, diary.account, { stripeCustomerId: customer }, ACTOR);
    else await linkByStaff(services, customer, diary.account, ACTOR);
    payer.named = true;
    world.tell(diary, `is linked by ${linking}`, customer);
  }
}

export async function override(world: World, diary: Diary): Promise<void> {
  const { random, stage } = world;
  const now = world.now();
  const standing = diary.overrides.find(({ until }) => until > now);
  if (standing && random.chance(0.5)) {
    await revokeOverride(stage.services, standing.id, { reason: "No longer needed" }, ACTOR);
    standing.until = now;
    world.tell(diary, "an override is revoked");
    return;
  }

  const terms = random.pick<Pick<Override, "effect" | "plan" | "feature">>([
    { effect: "grant", plan: OFFERS.pro.plan, feature: null },
    { effect: "grant", plan: OFFERS.starter.plan, feature: null },
    { effect: "grant", plan: null, feature: "sso" },
    { effect: "block", plan: null, feature: random.pick(["export", "projects", "sso"]) },
    { effect: "block", plan: null, feature: null },
  ]);
  const until = now + random.between(HOUR, 50 * DAY);
  const input = { ...terms, plan: terms.plan?.key, reason: "Support asked", expiresAt: toIso(until) };
  const { id } = await createOverride(stage.services, diary.account, input, ACTOR);
  diary.overrides.push({ id, ...terms, until });
  world.tell(
    diary,
    `override: ${terms.effect}`,
    `${input.plan ?? terms.feature ?? "all"} to ${input.expiresAt}`,
  );
}

/** Call it only while PaidUp knows every payment: which credits a spend draws on depends on that. */
export async function spend(world: World, diary: Diary): Promise<void> {
  if (!isKnown(diary)) return;
  const { random, policy } = world;
  const balance = expectedBalance(diary, policy);
  const repeated = random.chance(0.15) ? random.any(diary.spends) : undefined;
  const amount =
    repeated?.amount ?? Math.max(1, random.pick([random.between(1, balance), balance, balance + 1]));
  const key = repeated?.key ?? `spend-${diary.spends.length}`;
  const days = random.chance(0.4) ? random.between(1, 45) : null;

  const input = { amount, key, days, resource: days ? key : null };
  const answer = await spendCredits(world.stage.services, diary.account, input).catch((error) => {
    if (isRefusal(error) && error.code === "too_few_credits") return "refused";
    throw error;
  });

  const isRefused = !repeated && amount > balance;
  if (!repeated && !isRefused) {
    const resourceUntil = days && world.now() + days * DAY;
    diary.spends.push({ key, amount, resourceUntil, from: spendableBills(diary, policy) });
  }
  const spends = days ? "spends on a resource" : "spends";
  world.tell(diary, repeated ? "repeats a spend" : isRefused ? "tries to overspend" : spends, `${amount}`);

  const expected = isRefused ? "refused" : expectedBalance(diary, policy);
  if (answer !== expected) throw new Disagreement(`A spend answered ${answer}, not ${expected}.`, diary);
}
