// Compares the leak ledger with the oracle's diary, and checks what must hold of any ledger.
import { isDeepStrictEqual } from "node:util";
import type { Selectable } from "kysely";
import { accessAt } from "~/model/entitlement";
import { LEAK_KINDS } from "~/model/leaks/kinds";
import { toIso } from "~/model/time";
import { fromJson } from "~db/json";
import type { Tables } from "~db/tables";
import { SIM_FREE_PLAN, simKeyOf, simRankOf } from "../catalog";
import { SimFailure } from "../failure";
import type { SimHistory } from "../history";
import { featuresBeyond } from "../oracle/access";
import type { OracleLeak } from "../oracle/leaks";
import type { SimState } from "../state";
import type { DiaryEntry } from "./diary";

export type LeakRow = Selectable<Tables["leaks"]>;
type Subject = { sim: SimState; history: SimHistory; entries: DiaryEntry[]; rows: LeakRow[] };

const loadLedger = ({ harness }: SimState) =>
  harness.services.db.read.selectFrom("leaks").selectAll().orderBy("seq").execute();

const describeRow = ({ kind, amount, started_at, ended_at, found_at, ending, what }: LeakRow) =>
  `${kind} ${amount} from ${toIso(started_at)} to ${toIso(ended_at)}, found ${toIso(found_at)}, ${ending}: ${what}`;

function failure({ history, rows }: Pick<Subject, "history" | "rows">, problem: string): SimFailure {
  return new SimFailure(
    [`${problem} The ledger has:`, ...rows.map((row) => `  ${describeRow(row)}`)].join("\n"),
    history,
  );
}

const covers = (at: number) => (row: LeakRow) => row.started_at <= at && at < (row.ended_at ?? Infinity);

/** Call this after each step. A row may gain its end, and a cause that was unknown. */
export async function assertLedgerOnlyGrows(sim: SimState): Promise<void> {
  const rows = await loadLedger(sim);
  for (const [index, before] of sim.ledger.entries()) {
    const after = rows[index];
    const gained = after && {
      ...(before.ended_at === null && {
        open_key: after.open_key,
        ended_at: after.ended_at,
        ending: after.ending,
        recovered: after.recovered,
      }),
      ...(before.cause === "unknown" && { cause: after.cause }),
    };
    if (!isDeepStrictEqual({ ...after }, { ...before, ...gained }))
      throw new SimFailure(
        `A stored leak changed from ${JSON.stringify(before)} to ${JSON.stringify(after)}.`,
      );
  }
  const misdated = rows.find(
    ({ started_at, ended_at }) => (ended_at ?? started_at) > sim.now() || (ended_at ?? Infinity) < started_at,
  );
  if (misdated) throw new SimFailure(`A leak has impossible dates: ${describeRow(misdated)}`);
  sim.ledger = rows;
}

/** Call this at the end, when every leak that was found late has been added. */
export async function checkLedger(sim: SimState): Promise<void> {
  await assertLedgerOnlyGrows(sim);
  const ofPayers = sim.ledger.filter(({ account_id }) => account_id === null);
  for (const [history, { entries }] of sim.diary.pages) {
    const subject = {
      sim,
      history,
      entries,
      rows: sim.ledger.filter((row) => row.account_id === history.account),
    };
    assertOneAtATime(subject);
    for (const { customer } of history.payers)
      assertOneAtATime({ ...subject, rows: ofPayers.filter(({ payer }) => payer === customer) });
    await compareDays(subject);
    compareUnlinkedPayers({ ...subject, rows: ofPayers });
    checkEndings(subject);
    assertRecoveredOnce(subject);
    await checkFoundLate(subject);
  }
}

const listRowsOfPayers = ({ sim, history }: Subject) =>
  sim.ledger.filter(
    ({ account_id, payer }) =>
      account_id === null && history.payers.some(({ customer }) => customer !== null && customer === payer),
  );

function assertRecoveredOnce(subject: Subject): void {
  const rows = [...listRowsOfPayers(subject), ...subject.rows];
  const recoveries = rows.flatMap(({ payer, kind, ended_at, recovered }) =>
    recovered > 0 ? `${kind} of ${payer} at ${toIso(ended_at)}` : [],
  );
  const twice = recoveries.find((each, index) => recoveries.indexOf(each) < index);
  if (twice) throw failure({ ...subject, rows }, `The leak ${twice} is recovered twice.`);
}

function assertOneAtATime(subject: Subject): void {
  const lasting = subject.rows
    .filter((row) => row.ended_at !== row.started_at)
    .sort((a, b) => a.started_at - b.started_at);
  for (const [index, { started_at }] of lasting.entries())
    if (index > 0 && (lasting[index - 1]?.ended_at ?? Infinity) > started_at)
      throw failure(subject, `Two leaks overlap at ${toIso(started_at)}.`);
}

const MISDATED = "different, in a leak that was added afterwards";

/**
 * A leak that is found late is dated, and valued, from the facts as they are then. That may be wrong, but not for
 * a time at which a run had looked. An unpaid invoice counts from its due date whatever a run saw.
 */
function mayBeMisdated({ entries }: Subject, { found_at, cause }: LeakRow, at: number): boolean {
  if (found_at === null || at >= found_at) return false;
  const wasSeen = entries.some((entry) => entry.occasion === "run" && entry.at >= at && entry.at < found_at);
  return !wasSeen || cause === "unpaid_invoice";
}

async function compareDays(subject: Subject): Promise<void> {
  const { sim, history, entries, rows } = subject;
  const versions = await loadVersions(sim, history);
  const unpaidInvoices = await sim.harness.services.db.read
    .selectFrom("findings")
    .select(["id", "since", "opened_at"])
    .where("account_id", "=", history.account)
    .where("kind", "=", "unpaid_invoice")
    .execute();
  for (const { at, occasion, due, known } of entries) {
    if (occasion === "midnight")
      sim.tally.add("leaks", `days ${known ? "compared" : "that PaidUp could not know"}`);
    if (!known) continue;
    const found = rows.find(covers(at));
    const row = found?.amount || found?.kind === "locked_out" ? found : undefined;
    const matches = (leak: OracleLeak | null) =>
      leak === null
        ? !row
        : leak.kind === row?.kind &&
          (leak.amount ?? row.amount ?? 0) === (row.amount ?? 0) &&
          (row.currency ?? "usd") === "usd";
    const answers =
      row && row.started_at < sim.diary.priceMovedAt
        ? [...known.leaks, ...known.leaksAtOldPrice]
        : known.leaks;
    if (!answers.some(matches)) {
      // An invoice whose timer ran late cannot be added to a time that another leak already covers.
      const isHidden =
        found &&
        known.leaks.some((leak) => leak?.kind === "unpaid") &&
        (!row || LEAK_KINDS.indexOf(row.kind) >= LEAK_KINDS.indexOf("unpaid")) &&
        unpaidInvoices.some(
          ({ id, since, opened_at }) => id !== found.finding_id && since <= at && at < opened_at,
        );
      // A finding that a block held back opens when the block's timer runs, and nothing dates it earlier.
      const stored = versions.findLast((each) => each.at <= at);
      const awaitsTimer =
        !row &&
        due.status !== "blocked" &&
        stored &&
        accessAt(stored.standing, stored.at).status === "blocked";
      if (!isHidden && !awaitsTimer && !(row && mayBeMisdated(subject, row, at)))
        throw failure(subject, `At ${toIso(at)}, the oracle counts ${JSON.stringify(known.leaks)}.`);
      sim.tally.add("leaks", MISDATED);
      continue;
    }

    const isExact = known.leaks.length === 1 && known.leaks[0]?.amount !== null;
    sim.tally.add(
      "leaks",
      `${isExact ? "equal to the cent" : "one of several answers"}: ${row?.kind ?? "no leak"}`,
    );
    if (isExact && row)
      for (const situation of listSituations(subject, at, row))
        sim.tally.add("leaks", `equal to the cent, ${situation}`);
  }
}

/** Names the situations that an amount was checked in, so that the tally reveals those that never come up. */
function listSituations({ history: { log }, entries }: Subject, at: number, { kind }: LeakRow): string[] {
  const did = (text: string) => log.some((line) => line.includes(text) && line < toIso(at));
  const isPaying = entries.findLast((entry) => entry.at <= at)?.paidFor.length !== 0;
  return Object.entries({
    "an override on a payer": kind === "overrides" && isPaying,
    "an override on a free account": kind === "overrides" && !isPaying,
    "an override after an extension": kind === "overrides" && did("an override is extended"),
    "a refund with a pause": kind === "refunded" && did("is refunded, and collection is paused"),
    "after a change of seats": did("changes a quantity"),
    "after a plan's key is renamed": did("a plan's key is renamed"),
  }).flatMap(([situation, applies]) => (applies ? situation : []));
}

/** A payer with no account may have no leak, since PaidUp may not know that it lacks access. */
function compareUnlinkedPayers(subject: Subject): void {
  for (const { at, known } of subject.entries) {
    for (const { customer, amount } of known?.unlinked ?? []) {
      const rows = subject.rows.filter(({ payer }) => payer === customer);
      const row = rows.find(covers(at));
      if (!row || amount === null) continue;
      const isEqual = row.kind === "locked_out" && (row.amount ?? 0) === amount;
      if (!isEqual && !mayBeMisdated(subject, row, at))
        throw failure({ ...subject, rows }, `At ${toIso(at)}, the unlinked ${customer} is billed ${amount}.`);
      subject.sim.tally.add("leaks", isEqual ? "equal to the cent: a payer with no account" : MISDATED);
    }
  }
}

/** While webhooks are late, PaidUp may act on anything that was true since it last caught up. */
function checkEndings(subject: Subject): void {
  const { sim, entries, rows } = subject;
  for (const { ended_at: end, ending, recovered, amount, payer } of rows) {
    if (end === null) continue;
    sim.tally.add("leaks", `endings: ${ending}`);
    const before = entries.findLastIndex(({ at }) => at <= end);
    const from = entries.findLastIndex(({ at, known }) => at <= end && known);
    const next = entries.slice(before + 1, before + 2).filter(({ occasion }) => occasion !== "change");
    const candidates = [...entries.slice(Math.max(0, from), before + 1), ...next];
    // The event of a refund can be lost while a later one arrives, such as that of resumed collection.
    // The event of a change shows the subscription as active, and only a later one shows that its payment failed.
    const seemsToPay = ({ paidFor, payingUnlinked, refunded, failedChanges }: DiaryEntry) =>
      paidFor.length > 0 ||
      payingUnlinked.includes(payer) ||
      (!candidates[0]?.isBehind && failedChanges.some((id) => !candidates[0]?.failedChanges.includes(id))) ||
      refunded.some(
        ({ id, isCollected }) => isCollected && !candidates[0]?.refunded.some((known) => known.id === id),
      );
    if ((ending === "recovered" || recovered > 0) && !candidates.some(seemsToPay))
      throw failure(subject, `A leak is recovered at ${toIso(end)}, but the account does not pay.`);
    // A scheduled cancellation takes effect on time if the event that undid it is lost.
    const seemsEnded = ({ scheduledEnds }: DiaryEntry, id: string) =>
      scheduledEnds.some((each) => each.id === id && each.at <= end);
    // The refund of an upgrade counts if the event that undid the upgrade is lost.
    const seemsRefunded = ({ subscriptions }: DiaryEntry, id: string) =>
      subscriptions.some(
        (each) =>
          each.id === id &&
          each.hasRefundedChange &&
          candidates.some((other) =>
            other.subscriptions.some((same) => same.id === id && same.prices !== each.prices),
          ),
      );
    const paysThroughout = candidates[0]?.paidFor.some((id) =>
      candidates.every(
        (entry) =>
          entry.paidFor.includes(id) &&
          !entry.isBehind &&
          !seemsEnded(entry, id) &&
          !seemsRefunded(entry, id),
      ),
    );
    if (ending === "lost" && paysThroughout)
      throw failure(subject, `A leak is lost at ${toIso(end)}, but the account pays.`);
    if (recovered > (amount ?? 0)) throw failure(subject, `More is recovered at ${toIso(end)} than leaked.`);
  }
}

/** These leaks are no difference between what the account had and what it was due. */
const FOUND_IN_STRIPE = ["catalog_gap", "unused_payment", "unpaid_invoice", "not_collecting"];

/** Compares the lock-outs and free rides that were found late with the days on which they really went on. */
async function checkFoundLate(subject: Subject): Promise<void> {
  const { sim, history, entries } = subject;
  const rows = subject.rows.filter(
    ({ kind, cause }) =>
      (kind === "locked_out" || kind === "unpaid") && !FOUND_IN_STRIPE.includes(cause ?? ""),
  );
  if (rows.length === 0) return;
  const servedAt = await loadServed(sim, history);
  const wasWrong = ({ at, due, rowVerdicts, hasUnlinkedPayer }: DiaryEntry, kind: LeakRow["kind"]) => {
    const [more, less] = kind === "unpaid" ? [servedAt(at), due] : [due, servedAt(at)];
    return (
      simRankOf(more.plan) > simRankOf(less.plan) ||
      featuresBeyond(more.features, less.features).length > 0 ||
      (kind === "locked_out" && hasUnlinkedPayer) ||
      rowVerdicts.some((verdict) => verdict === "unsure" || verdict === (kind === "unpaid" ? "more" : "less"))
    );
  };

  for (const row of rows) {
    const earlier = entries.filter(({ at }) => at < (row.found_at ?? 0));
    for (const day of earlier.filter(({ at, occasion }) => occasion === "midnight" && covers(at)(row))) {
      const isTrue = wasWrong(day, row.kind);
      if (!isTrue && !mayBeMisdated(subject, row, day.at))
        throw failure(subject, `At ${toIso(day.at)}, the account had no leak of the kind ${row.kind}.`);
      sim.tally.add("leaks", `days added afterwards, and ${isTrue ? "true" : "not true"}: ${row.kind}`);
    }
    if (row.kind === "locked_out" && !sim.app) assertFirstLockoutCounted(subject, earlier, servedAt);
  }
}

/** If a payer has never had what they first paid for, Stripe shows when that began, so every day must count. */
function assertFirstLockoutCounted(
  subject: Subject,
  earlier: DiaryEntry[],
  servedAt: (at: number) => Served,
): void {
  const free = SIM_FREE_PLAN.key;
  const paid = earlier.filter((_, index) => earlier.slice(0, index + 1).some(({ due }) => due.plan !== free));
  const isPlain =
    earlier.every(({ at, hasUnlinkedPayer }) => !hasUnlinkedPayer && servedAt(at).plan === free) &&
    paid.every(({ due, paidFor }) => paidFor.length > 0 && due.plan === paid[0]?.due.plan);
  // Until PaidUp has seen what links a payer, it counts the lock-out under that payer.
  const rows = [...subject.rows, ...listRowsOfPayers(subject)];
  for (const { at } of isPlain ? paid.filter(({ occasion }) => occasion === "midnight") : []) {
    if (!rows.some(covers(at))) throw failure(subject, `At ${toIso(at)}, the payer was locked out.`);
    subject.sim.tally.add("leaks", "days of a first lock-out, all counted");
  }
}

type Served = Pick<DiaryEntry["due"], "plan" | "features">;

async function loadVersions({ harness }: SimState, { account }: SimHistory) {
  const versions = await harness.services.db.read
    .selectFrom("entitlement_changes")
    .select(["at", "standing"])
    .where("account_id", "=", account)
    .orderBy("version")
    .execute();
  return versions.map(({ at, standing }) => ({ at, standing: fromJson(standing) }));
}

/** Returns what PaidUp's checks answered at any time. */
async function loadServed(sim: SimState, history: SimHistory): Promise<(at: number) => Served> {
  const versions = await loadVersions(sim, history);
  return (at) => {
    const version = versions.findLast((each) => each.at <= at);
    if (!version) return { plan: SIM_FREE_PLAN.key, features: {} };
    const { plan, features } = accessAt(version.standing, at);
    return { plan: simKeyOf(plan), features };
  };
}
