// Compares the watched app's rows, and PaidUp's findings about them, with the oracle.
import { requestFix } from "~/reconcile/fix/fix";
import { fromJson } from "~db/json";
import { SIM_FREE_PLAN, simRankOf } from "../catalog";
import { SimFailure } from "../failure";
import { linkedPayers, type SimHistory } from "../history";
import type { SimState } from "../state";
import type { SimApp } from "./app";
import { checkFields } from "./field-checks";
import { expectedPlan } from "./handler";

/** Call this after a run. Staff then fix most of what it found. */
export async function checkWatchedApp(sim: SimState): Promise<void> {
  const { app, tally } = sim;
  if (!app) return;
  for (const [account, history] of app.strangers) {
    if (app.planOf({ account }) !== SIM_FREE_PLAN.key)
      throw new SimFailure(`The row of ${account}, who paid nothing, was upgraded.`, history);
    tally.add("totals", "strangers with a buyer's id left alone");
  }
  for (const [history, user] of app.users) {
    if (app.storesFields) await checkFields(sim, app, history);
    else await checkPlan(sim, app, history, user.lastSeen.plan);
    user.lastSeen = app.rowOf(history);
  }
}

async function checkPlan(sim: SimState, app: SimApp, history: SimHistory, lastSeen: string): Promise<void> {
  assertWriteWasAllowed(sim, app, history, lastSeen);
  const finding = await assertFindingMatchesRow(sim, app, history);
  if (!finding || !app.random.chance(0.7)) return;
  await requestFix(sim.harness.services, finding, {}, { actor: "simulation", linksAs: null });
  await sim.harness.work();
  if (await assertFindingMatchesRow(sim, app, history))
    throw new SimFailure(`A fix left the app's row on ${app.planOf(history)}.`, history);
  sim.logSituation(history, "staff fix the app's row", `to ${app.planOf(history)}`);
  sim.tally.add("totals", "app rows made right by a fix");
}

/** Only `autoFix` and overrides write to the app unasked. */
function assertWriteWasAllowed(sim: SimState, app: SimApp, history: SimHistory, before: string): void {
  const after = app.planOf(history);
  if (after === before || history.overrides.length > 0) return;
  const direction = simRankOf(after) > simRankOf(before) ? "raised" : "lowered";
  if (!mayAutoFix(app, direction === "lowered"))
    throw new SimFailure(`autoFix ${app.config.autoFix} ${direction} ${before} to ${after}.`, history);
  sim.tally.add("totals", `app rows ${direction} by autoFix`);
}

const mayAutoFix = ({ config: { autoFix } }: SimApp, takesAway: boolean) =>
  autoFix === "all" || (autoFix === "grants" && !takesAway);

/** Returns the id of the row's open finding, or null if it has none and needs none. */
async function assertFindingMatchesRow(sim: SimState, app: SimApp, history: SimHistory) {
  const open = await sim.harness.services.db.read
    .selectFrom("findings")
    .select(["id", "kind", "origin", "expected", "actual", "evidence"])
    .where("account_id", "=", history.account)
    .where("state", "=", "open")
    .execute();
  // An unknown price may leave an earlier finding open as it was.
  const mayDoubt = open.some(({ kind }) => kind === "unknown_price");
  const [finding, another] = open.filter(
    ({ origin, evidence }) => origin === "app" && !(mayDoubt && fromJson(evidence).doubt),
  );
  const [has, due] = [app.planOf(history), expectedPlan(sim, history)];
  const fail = (problem: string) =>
    new SimFailure(`The app's row has ${has} and is due ${due}, but ${problem}.`, history);

  if (has === due) {
    if (finding) throw fail(`${finding.kind} is open`);
    sim.tally.add("totals", "app rows right, with no finding");
    return null;
  }
  const hasTooMuch = simRankOf(has) > simRankOf(due);
  if (!finding && hasTooMuch && mayDoubt) {
    sim.tally.add("totals", "app rows wrong, with a finding: unknown_price");
    return null;
  }
  if (!finding) throw fail("no finding is open");
  if (another) throw fail("it has two findings");
  if (finding.expected !== due || finding.actual !== has)
    throw fail(`its finding says that it has ${finding.actual} and is due ${finding.expected}`);
  // A payment with no invoice may be what bought the plan, so only staff may take it away.
  const needsStaff = hasTooMuch && linkedPayers(history).some(({ barePayments }) => barePayments.length > 0);
  if (mayAutoFix(app, hasTooMuch) && !needsStaff) throw fail(`autoFix ${app.config.autoFix} left it`);
  sim.tally.add("totals", `app rows wrong, with a finding: ${finding.kind}`);
  return finding.id;
}
