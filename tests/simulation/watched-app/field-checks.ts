// Compares each field of the watched app's rows, and PaidUp's findings about it, with the oracle.
import { requestFix } from "~/reconcile/fix/fix";
import { fromJson } from "~db/json";
import { simRankOf } from "../catalog";
import { SimFailure } from "../failure";
import { linkedPayers, type SimHistory } from "../history";
import { expectedRow, judgeSimRow, type SimRow } from "../oracle/rows";
import type { SimState } from "../state";
import type { SimApp } from "./app";
import { isSameRow, queryOf, rowToStore } from "./field-handler";

/** One fix for the plan, and one for each field that it had to keep. */
const MAX_FIXES = 4;

export async function checkFields(sim: SimState, app: SimApp, history: SimHistory): Promise<void> {
  assertWritesWereAllowed(sim, app, history);
  let fixable = await assertFindingsMatchRow(sim, app, history, true);
  if (app.random.chance(0.3)) return;
  for (let fixes = 0; fixable[0]; fixes++) {
    const [{ id, about, gives }] = fixable;
    if (fixes === MAX_FIXES) throw new SimFailure(`The fixes left the finding about ${about} open.`, history);
    const before = app.rowOf(history);
    await requestFix(sim.harness.services, id, {}, { actor: "simulation", linksAs: null });
    await sim.harness.work();
    const after = app.rowOf(history);
    sim.logSituation(history, "staff fix the app's row", `${about}, to ${JSON.stringify(after)}`);
    // With `all`, autoFix goes on to take what the fix kept.
    if (gives && app.config.autoFix !== "all") assertNothingLowered(sim, history, before, after, "A fix");
    fixable = await assertFindingsMatchRow(sim, app, history, false);
    sim.tally.add("totals", `fixes of the app's ${about}`);
  }
}

/** Only `autoFix`, overrides and the taking back of a refunded pass write to the app unasked. */
function assertWritesWereAllowed(sim: SimState, app: SimApp, history: SimHistory): void {
  const [before, after] = [app.users.get(history)?.lastSeen, app.rowOf(history)];
  const wasTakenBack = linkedPayers(history).some(({ purchases }) =>
    purchases.some(({ unitsTakenBack }) => unitsTakenBack > 0),
  );
  if (!before || isSameRow(before, after) || history.overrides.length > 0 || wasTakenBack) return;
  if (app.config.autoFix === "none") throw new SimFailure("A row changed, and nobody asked.", history);
  if (app.config.autoFix === "grants") assertNothingLowered(sim, history, before, after, "autoFix grants");
  sim.tally.add("totals", "app rows with fields changed by autoFix");
}

function assertNothingLowered(sim: SimState, history: SimHistory, a: SimRow, b: SimRow, by: string): void {
  // A plan whose end has passed gives nothing, so replacing it takes nothing.
  const hadPlan = (a.end ?? Infinity) > sim.now();
  const isLowered =
    (hadPlan && simRankOf(b.plan) < simRankOf(a.plan)) ||
    (b.quantity ?? Infinity) < (a.quantity ?? 0) ||
    (b.end ?? Infinity) < (a.end ?? 0) ||
    a.addons.some((key) => !b.addons.includes(key));
  if (isLowered) throw new SimFailure(`${by} lowered ${JSON.stringify(a)} to ${JSON.stringify(b)}.`, history);
}

/** Returns the open findings that a fix can correct. */
async function assertFindingsMatchRow(sim: SimState, app: SimApp, history: SimHistory, isAfterRun: boolean) {
  const open = await sim.harness.services.db.read
    .selectFrom("findings")
    .select(["id", "kind", "origin", "field", "evidence", "message", "fix_note"])
    .where("account_id", "=", history.account)
    .where("state", "=", "open")
    .orderBy("seq")
    .execute();
  const hasUnknownPrice = open.some(({ kind }) => kind === "unknown_price");
  const inApp = open
    .filter(({ origin }) => origin === "app")
    .map(({ id, kind, field, evidence, message, fix_note }) => {
      const { stuck = false, doubt } = fromJson(evidence);
      const about = kind === "field_mismatch" || kind === "over_limit" ? field : "plan";
      return { id, about, gives: stuck, doubt, text: `${kind}: ${message} ${fix_note ?? ""}` };
    });
  const findings = inApp.filter(({ doubt }) => !doubt);

  const query = queryOf(sim, history);
  const [row, used] = [app.rowOf(history), app.usedSeatsOf(history)];
  const { grants: _, ...due } = expectedRow(query);
  const fail = (problem: string) => {
    const sides = `The row has ${JSON.stringify({ ...row, used })} and is due ${JSON.stringify(due)}`;
    const texts = inApp.map(({ text }) => `\n  ${text}`).join("");
    return new SimFailure(`${sides} at ${query.now}, but ${problem}.${texts}`, history);
  };
  if (findings.length < inApp.length && !hasUnknownPrice) throw fail("a finding is in doubt for no reason");

  const hasOverride = history.overrides.some(({ until }) => until > query.now);
  const missedNothing = !hasOverride && isSameRow(row, rowToStore(sim, app, history).row);
  if (missedNothing) {
    if (findings.some(({ about }) => about !== "seats")) throw fail("the handler missed nothing");
    if (isAfterRun) sim.tally.add("totals", "app rows with fields whose handler missed nothing");
  }

  const hasBarePayment = linkedPayers(history).some(({ barePayments }) => barePayments.length > 0);
  for (const [field, verdict] of Object.entries(judgeSimRow(row, used, query))) {
    const [finding, another] = findings.filter(({ about }) => about === field);
    if (another) throw fail(`${field} has two findings`);
    if (verdict === "right" && finding) throw fail(`${field} has a finding`);
    if (isAfterRun) sim.tally.add("totals", `app fields judged ${verdict}`);
    if (verdict === "right" || verdict === "unsure" || (verdict === "more" && hasUnknownPrice)) continue;
    if (!finding) throw fail(`${field} has no finding`);
    if (finding.gives !== (verdict === "less"))
      throw fail(`the finding about ${field} has the wrong direction`);
    const { autoFix } = app.config;
    const isAutomatic = finding.gives ? autoFix !== "none" : autoFix === "all" && !hasBarePayment;
    if (isAfterRun && isAutomatic && field !== "seats") throw fail(`autoFix ${autoFix} left ${field}`);
    if (isAfterRun) sim.tally.add("totals", `app fields wrong, with a finding: ${field}`);
  }
  return findings.filter(({ about }) => about !== "seats");
}
