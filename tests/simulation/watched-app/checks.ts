// Compares the watched app's rows, and PaidUp's findings about them, with the oracle.
import { requestFix } from "~/reconcile/fix/fix";
import { SIM_FREE_PLAN, simRankOf } from "../catalog";
import { SimFailure } from "../failure";
import { linkedPayers, type SimHistory } from "../history";
import type { SimState } from "../state";
import type { SimApp } from "./app";
import { expectedPlan } from "./handler";

/** Call this after a run. Staff then fix most of what it found. */
export async function checkWatchedApp(sim: SimState): Promise<void> {
  const { app, harness, tally } = sim;
  if (!app) return;
  for (const [account, history] of app.strangers) {
    if (app.planOf({ account }) !== SIM_FREE_PLAN.key)
      throw new SimFailure(`The row of ${account}, who paid nothing, was upgraded.`, history);
    tally.add("totals", "strangers with a buyer's id left alone");
  }
  for (const [history, user] of app.users) {
    assertWriteWasAllowed(sim, app, history, user.lastSeen);
    const finding = await assertFindingMatchesRow(sim, app, history);
    if (finding && app.random.chance(0.7)) {
      await requestFix(harness.services, finding, {}, { actor: "simulation", linksAs: null });
      await harness.work();
      if (await assertFindingMatchesRow(sim, app, history))
        throw new SimFailure(`A fix left the app's row on ${app.planOf(history)}.`, history);
      sim.logSituation(history, "staff fix the app's row", `to ${app.planOf(history)}`);
      tally.add("totals", "app rows made right by a fix");
    }
    user.lastSeen = app.planOf(history);
  }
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
    .select(["id", "kind", "origin", "expected", "actual"])
    .where("account_id", "=", history.account)
    .where("state", "=", "open")
    .execute();
  const [finding, another] = open.filter(({ origin }) => origin === "app");
  const [has, due] = [app.planOf(history), expectedPlan(sim, history)];
  const fail = (problem: string) =>
    new SimFailure(`The app's row has ${has} and is due ${due}, but ${problem}.`, history);

  if (has === due) {
    if (finding) throw fail(`${finding.kind} is open`);
    sim.tally.add("totals", "app rows right, with no finding");
    return null;
  }
  const hasTooMuch = simRankOf(has) > simRankOf(due);
  if (!finding && hasTooMuch && open.some(({ kind }) => kind === "unknown_price")) {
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
