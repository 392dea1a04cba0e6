// What the oracle says of each account at every midnight, and at each change, for comparing with the leak ledger.
import { DAY } from "~/model/time";
import { OFFERS } from "../catalog";
import { billsOf, isBillRefunded, linkedPayers, type SimHistory } from "../history";
import { expectedEntitlement, type OracleEntitlement } from "../oracle/access";
import {
  billedToPayer,
  expectedLeaks,
  type LeakQuery,
  listPaidFor,
  listRefunded,
  type OracleLeak,
} from "../oracle/leaks";
import { expectedRow, judgeSimRow, type OracleVerdict } from "../oracle/rows";
import type { SimState } from "../state";

export type DiaryEntry = {
  at: number;
  /** A `change` is one in Stripe, and a `checkpoint` or a `run` is when PaidUp has caught up. */
  occasion: "midnight" | "change" | "checkpoint" | "run";
  due: OracleEntitlement;
  /** How each field of the watched app's row compares with what is due. */
  rowVerdicts: OracleVerdict[];
  paidFor: string[];
  /** The payers who pay for something, and are not linked to the account yet. */
  payingUnlinked: (string | null)[];
  refunded: ReturnType<typeof listRefunded>;
  isBehind: boolean;
  /** The invoices of changes that took effect, and whose payment then failed. */
  failedChanges: string[];
  /** Each subscription's prices, and whether the payment for one of its changes went back in full. */
  subscriptions: { id: string; prices: string; hasRefundedChange: boolean }[];
  /** The subscriptions with a scheduled cancellation. */
  scheduledEnds: { id: string; at: number }[];
  hasUnlinkedPayer: boolean;
  /** Null unless PaidUp could know all this, because nothing has changed since it last caught up. */
  known: {
    leaks: (OracleLeak | null)[];
    /** The same, at Pro's first price. A leak keeps its list price until its account next changes. */
    leaksAtOldPrice: (OracleLeak | null)[];
    unlinked: { customer: string | null; amount: number | null }[];
  } | null;
};

type Page = { entries: DiaryEntry[]; inStripe: string; inApp: string; isKnown: boolean };

export class SimDiary {
  readonly pages = new Map<SimHistory, Page>();
  /** When Pro's lookup key moved to the new price. */
  priceMovedAt = Infinity;
  #nextMidnight: number;

  constructor(private readonly sim: SimState) {
    this.#nextMidnight = (Math.floor(sim.now() / DAY) + 1) * DAY;
  }

  /** Call this before anything happens at `time`. */
  recordDaysBefore(time: number): void {
    for (; this.#nextMidnight < time; this.#nextMidnight += DAY)
      for (const history of this.sim.histories) this.#record(history, this.#nextMidnight, "midnight");
  }

  /** Without `hasActed`, it records only a change in what Stripe did by itself, or in the account's links. */
  noteChange(history: SimHistory, hasActed = false): void {
    const page = this.#pageOf(history);
    const inStripe = summarizeStripe(history);
    if (!hasActed && inStripe === page.inStripe) return;
    Object.assign(page, { inStripe, isKnown: false });
    this.#record(history, this.sim.now(), "change");
  }

  async noteCaughtUp({ hasRun }: { hasRun: boolean }): Promise<void> {
    const jobs = await this.sim.harness.services.db.read.selectFrom("jobs").select("job").execute();
    const reads = jobs.map(({ job }) => String(job)).filter((job) => job.includes('"kind":"read"'));
    // The clock moves on by a millisecond after PaidUp's work, and whatever comes next may act at that time.
    const at = this.sim.now() - 1;
    for (const history of this.sim.histories) {
      const query = this.#queryOf(history, at);
      // Only a run is sure to have read the watched app.
      const isKnown = hasRun || (!this.sim.app && isKnownFromWebhooks(history, reads.join()));
      Object.assign(this.#pageOf(history), {
        isKnown,
        inStripe: summarizeStripe(history),
        inApp: summarizeApp(query),
      });
      this.#record(history, at, hasRun ? "run" : "checkpoint");
    }
  }

  #pageOf(history: SimHistory): Page {
    const page = this.pages.get(history) ?? { entries: [], inStripe: "", inApp: "", isKnown: false };
    this.pages.set(history, page);
    return page;
  }

  #queryOf(history: SimHistory, now: number): LeakQuery {
    const { policy, app } = this.sim;
    const proPrice = (now < this.priceMovedAt ? OFFERS.pro : OFFERS.newPro).amount;
    return {
      history,
      policy,
      now,
      note() {},
      proPrice,
      app: app ? (app.stateOf(history) ?? "no row") : "not watched",
    };
  }

  #record(history: SimHistory, at: number, occasion: DiaryEntry["occasion"]): void {
    const page = this.#pageOf(history);
    const query = this.#queryOf(history, at);
    const rowVerdicts = listRowVerdicts(query);
    page.isKnown &&= page.inStripe === summarizeStripe(history) && page.inApp === summarizeApp(query);
    page.entries.push({
      ...{ at, occasion, due: expectedEntitlement(query), paidFor: listPaidFor(query) },
      payingUnlinked: listPayingUnlinked(query),
      refunded: listRefunded(query),
      rowVerdicts,
      isBehind: history.payers.some(({ subscriptions }) => subscriptions.some(({ behind }) => behind)),
      failedChanges: billsOf(history.payers).flatMap(({ id, change, failed }) =>
        change && change.tookEffect !== false && failed ? id : [],
      ),
      subscriptions: history.payers
        .flatMap(({ subscriptions }) => subscriptions)
        .map(({ id, items, bills }) => ({
          id,
          prices: items.map(({ offer }) => offer.id).join(),
          hasRefundedChange: bills.some((bill) => bill.change && isBillRefunded(bill)),
        })),
      scheduledEnds: history.payers
        .flatMap(({ subscriptions }) => subscriptions)
        .flatMap(({ id, cancelAt }) => (cancelAt === null ? [] : { id, at: cancelAt })),
      hasUnlinkedPayer: linkedPayers(history).length < history.payers.length,
      known: page.isKnown ? listKnown(query) : null,
    });
  }
}

function listPayingUnlinked(query: LeakQuery): (string | null)[] {
  const { history } = query;
  return history.payers
    .filter((payer) => !linkedPayers(history).includes(payer))
    .filter(
      (payer) =>
        listPaidFor({ ...query, history: { ...history, payers: [{ ...payer, named: true }] } }).length > 0,
    )
    .map(({ customer }) => customer);
}

function listKnown(query: LeakQuery): DiaryEntry["known"] {
  const { history, proPrice } = query;
  const leaks = expectedLeaks(query);
  const linked = linkedPayers(history);
  return {
    leaks,
    leaksAtOldPrice:
      proPrice === OFFERS.pro.amount ? leaks : expectedLeaks({ ...query, proPrice: OFFERS.pro.amount }),
    unlinked: history.payers
      .filter((payer) => !linked.includes(payer))
      .map((payer) => ({ customer: payer.customer, amount: billedToPayer(payer, query) })),
  };
}

/** No webhook tells of a draft, and a problem that a webhook shows is reported only after a later read. */
const isKnownFromWebhooks = ({ payers }: SimHistory, waitingReads: string) =>
  billsOf(payers).every(({ state }) => state !== "draft") &&
  payers
    .flatMap(({ customer, subscriptions, purchases }) =>
      [customer ?? [], [...subscriptions, ...purchases].map(({ id }) => id)].flat(),
    )
    .every((id) => !waitingReads.includes(id));

const summarizeStripe = (history: SimHistory) =>
  [
    linkedPayers(history).length,
    ...history.payers.flatMap(({ subscriptions, purchases }) => [
      ...subscriptions.map(({ phase, behind, pausedUntil, periodEnd }) => [
        phase,
        behind,
        pausedUntil,
        periodEnd,
      ]),
      ...[...subscriptions.flatMap(({ bills }) => bills), ...purchases].map(({ state, failed, clearing }) => [
        state,
        failed,
        clearing,
      ]),
    ]),
  ].join();

/** PaidUp compares a row only when it reads it, so it cannot know of a change in the row or in what is due. */
function summarizeApp(query: LeakQuery): string {
  if (query.app === "not watched") return "";
  const { grants: _, ...due } = expectedRow(query);
  return JSON.stringify([query.app, due, query.policy, listRowVerdicts(query)]);
}

function listRowVerdicts(query: LeakQuery): OracleVerdict[] {
  const { app } = query;
  if (typeof app === "string") return app === "no row" ? ["less"] : [];
  const { plan, ...fields } = judgeSimRow(app.row, app.usedSeats, query);
  if (!app.storesFields) return [plan];
  // An exempt row's plan is not wrong, so its add-ons are compared.
  return [plan, ...Object.values(fields), ...(app.isExempt ? ["unsure" as const] : [])];
}
