import type { Billing } from "./billing";
import type { Catalog } from "./catalog";
import { balanceOf, earningsIn, type Lot, type Move, movesFor } from "./credits";
import { entitle, type Override } from "./entitle";
import type { Subscription } from "./facts";
import { earliest, sum } from "./collections";
import { nextChange, type Standing } from "./entitlement";
import { isLive } from "./subscriptions";
import { DAY, MINUTE, SECOND } from "./time";

/** All that is stored about an account and bears on what it has. */
export type Holdings = {
  billing: Billing;
  overrides: Override[];
  lots: Lot[];
  resourcesUntil: number | null;
};

export type Decision = {
  standing: Standing;
  moves: Move[];
  /** The balance after the moves. */
  credits: number;
  /** Subscriptions whose period has ended with no news of what came next. */
  silent: Subscription[];
  /** When to look again if nothing else happens. */
  wakeAt: number | null;
};

/** The renewal's webhook gets this long to arrive before Stripe is asked. */
const RENEWAL_PATIENCE_MS = 5 * SECOND;

/** The ledger comes first, because the balance can keep a canceled plan alive. */
export function decide(holdings: Holdings, catalog: Catalog, now: number): Decision {
  const { billing, overrides, lots, resourcesUntil } = holdings;
  const moves = movesFor(earningsIn(billing, catalog), lots);
  const credits = balanceOf(lots) + sum(moves.map(({ amount }) => amount));
  const standing = entitle({ billing, overrides, credits, resourcesUntil }, catalog, now);

  const renewals = billing.subscriptions.flatMap((subscription) => {
    const periodEnd = earliest(subscription.items.map((item) => item.periodEnd));
    const awaited = periodEnd !== null && isLive(billing, subscription, now);
    return awaited ? [{ subscription, dueAt: periodEnd + RENEWAL_PATIENCE_MS }] : [];
  });
  // The longer the silence, the less often Stripe is asked.
  const asks = renewals.map(({ dueAt }) =>
    dueAt > now ? dueAt : now + Math.min(Math.max(now - dueAt, MINUTE), DAY),
  );
  const expiries = overrides.map(({ expiresAt }) => expiresAt).filter((expiresAt) => expiresAt > now);

  return {
    standing,
    moves,
    credits,
    silent: renewals.filter(({ dueAt }) => dueAt <= now).map(({ subscription }) => subscription),
    wakeAt: earliest([nextChange(standing, now), ...asks, ...expiries]),
  };
}
