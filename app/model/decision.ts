import type { Billing } from "./billing";
import type { Catalog } from "./catalog";
import type { Cause } from "./cause";
import { earliest, sum } from "./collections";
import { computeEarnings } from "./credits";
import type { AccessDifference } from "./drift";
import { computeEntitlement, type Override } from "./entitle";
import { nextChange, type StoredEntitlement } from "./entitlement";
import type { Subscription } from "./facts";
import type { Problem } from "./findings";
import { balanceOf, type LedgerMove, type Lot, planLedgerMoves } from "./lots";
import { nextUnpaidInvoiceAt } from "./problems/unpaid-invoice";
import { isLive } from "./subscriptions";
import { DAY, MINUTE, SECOND } from "./time";

/** Everything stored about an account that affects its access and credits. */
export type AccountState = {
  billing: Billing;
  overrides: Override[];
  lots: Lot[];
  /** The credits in lots that are not listed, because no fact in `billing` can change them. */
  otherCredits?: number;
  resourcesUntil: number | null;
};

export type SettleDecision = {
  standing: StoredEntitlement;
  moves: LedgerMove[];
  /** The balance after the moves. */
  credits: number;
  /** Subscriptions whose period has ended with no renewal or cancellation received. */
  silent: Subscription[];
  /** When to settle the account again if nothing else happens. */
  wakeAt: number | null;
};

/** What a settle does to an account, or to a payer that has none. */
export type SettleResult = Omit<AccessDifference, "account"> & {
  account: string | null;
  cause: Cause;
  entitlements: { before: StoredEntitlement; after: StoredEntitlement };
  /** The new version, if there is one. */
  version: number | null;
  problems: Problem[];
};

/** How long to wait for a renewal's webhook before reading the subscription from Stripe. */
const RENEWAL_TIMEOUT_MS = 5 * SECOND;

/** When the subscription's next renewal counts as overdue. Null if no renewal is expected. */
export function renewalDueAt(billing: Billing, subscription: Subscription, now: number): number | null {
  const periodEnd = earliest(subscription.items.map((item) => item.periodEnd));
  return periodEnd !== null && isLive(billing, subscription, now) ? periodEnd + RENEWAL_TIMEOUT_MS : null;
}

/** Computes the ledger before the entitlement, because a credit balance can keep a canceled plan active. */
export function decideSettlement(state: AccountState, catalog: Catalog, now: number): SettleDecision {
  const { billing, overrides, lots, otherCredits = 0, resourcesUntil } = state;
  const moves = planLedgerMoves(computeEarnings(billing, catalog), lots);
  const credits = balanceOf(lots) + otherCredits + sum(moves.map(({ amount }) => amount));
  const standing = computeEntitlement({ billing, overrides, credits, resourcesUntil }, catalog, now);

  const renewals = billing.subscriptions.flatMap((subscription) => {
    const dueAt = renewalDueAt(billing, subscription, now);
    return dueAt === null ? [] : [{ subscription, dueAt }];
  });
  // Back off: the longer a renewal is overdue, the less often Stripe is read.
  const nextReadTimes = renewals.map(({ dueAt }) =>
    dueAt > now ? dueAt : now + Math.min(Math.max(now - dueAt, MINUTE), DAY),
  );
  const expiries = overrides.map(({ expiresAt }) => expiresAt).filter((expiresAt) => expiresAt > now);

  return {
    standing,
    moves,
    credits,
    silent: renewals.filter(({ dueAt }) => dueAt <= now).map(({ subscription }) => subscription),
    wakeAt: earliest([
      nextChange(standing, now),
      nextUnpaidInvoiceAt(billing, catalog, now),
      ...nextReadTimes,
      ...expiries,
    ]),
  };
}
