import { findErasureTime } from "~/billing/accounts/erased";
import { listNotes } from "~/billing/accounts/notes";
import { listLedger } from "~/billing/credits/ledger";
import { hasDecisions } from "~/billing/enforcement/decisions";
import { type FindingView, listFindingsForAccount } from "~/billing/findings/list";
import { loadUnprovenTest } from "~/billing/findings/unseen-app";
import { listUnlinkedPayersByEmail, loadLinks } from "~/billing/links/links";
import { countWaitingApprovals } from "~/billing/overrides/approval-list";
import { emailOf } from "~/model/billing";
import { isShared } from "~/model/links";
import { listSharers } from "~/model/shared-customers";
import { AppError, isAppError } from "~/platform/errors";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { summarizeAccess } from "~/reconcile/status/access-summary";
import { judgeAppFields, listBlockedFeatures } from "~/reconcile/status/account-verdict";
import { buildChain } from "~/reconcile/status/chain";
import { buildSupportReply } from "~/reconcile/status/reply";
import {
  type AccountSnapshot,
  findUnprocessedEvent,
  loadAccountSnapshot,
  loadPayerSnapshot,
  openFindingsOf,
  type PersonSnapshot,
  withFreshAppRow,
} from "~/reconcile/status/snapshot";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { listOrderRows } from "~/reports/history/orders";
import { buildStripeBillingView } from "~/reports/history/stripe-billing";
import { loadTimeline } from "~/reports/history/timeline";
import { loadGrantOptions } from "~/ui/overrides/grant-options.server";
import type { Sql } from "~db/database";
import { pageBySeq } from "~db/paging";
import { loadAppRowView } from "./app-side.server";

const LEDGER_ENTRIES_PER_PAGE = 10;
const NOTES_PER_PAGE = 3;
const DECISIONS_PER_PAGE = 8;
const ORDERS_PER_PAGE = 5;

type Cursors = { timeline?: string; credits?: string; notes?: string; told?: string; orders?: string };

export type AccountView = Awaited<ReturnType<typeof loadAccountView>>;

export async function loadAccountView(services: Services, id: string, cursors: Cursors = {}) {
  const db = services.db.read;
  const snapshot = await loadWithFreshRow(services, id);
  const { access, now, decisions } = snapshot;
  const [shared, row, notes, ledger, orders, waiting] = await Promise.all([
    loadSharedSections(services, snapshot, { account: id }, cursors),
    db.selectFrom("accounts").selectAll().where("id", "=", id).executeTakeFirstOrThrow(),
    listNotes(db, id, { limit: NOTES_PER_PAGE, cursor: cursors.notes }),
    listLedger(db, id, { limit: LEDGER_ENTRIES_PER_PAGE, cursor: cursors.credits }),
    listOrderRows(db, id, { limit: ORDERS_PER_PAGE, cursor: cursors.orders }, now),
    countWaitingApprovals(db, now, id),
  ]);
  const suggested = await listSuggestedLinkFindings(db, id, row.email_key);
  const usesSdk = decisions.length > 0 || (await hasDecisions(db));

  const [customer] = shared.stripe.payers;
  const overrides = snapshot.overrides.filter(({ active }) => active);
  const app = await loadAppRowView(db, snapshot);
  const appLags = app?.fields.some(({ verdict }) => verdict === "wrong") ?? false;
  const isUnproven = await loadUnprovenTest(db);
  // The reply must not apologise for a lockout that nobody saw.
  const proven = snapshot.findings.filter(
    ({ kind, account, closed }) => !closed || !isUnproven({ kind, account, closedAt: closed.at }),
  );
  return {
    ...shared,
    sharedWith: Object.fromEntries(
      snapshot.comparison.linked.links.map((link) => [link.payer, listSharers([link], id)]),
    ),
    id,
    email: row.email ?? customer?.email ?? null,
    name: row.name ?? customer?.name ?? null,
    findings: [...suggested, ...shared.findings],
    verdict: summarizeAccess(snapshot, listBlockedFeatures(snapshot)),
    reply: buildSupportReply({
      ...snapshot,
      findings: [...suggested, ...proven],
      unsure: shared.unprocessedEvent !== null || appLags || (app?.payingByEmail.length ?? 0) > 0,
    }),
    entitlement: access,
    ...{ app, appLags, overrides, waiting, notes, ledger, orders },
    decisions: usesSdk
      ? await pageBySeq({ limit: DECISIONS_PER_PAGE, cursor: cursors.told }, async (before) =>
          decisions.filter(({ seq }) => seq < before),
        )
      : null,
    grantable: await loadGrantOptions(db, id, snapshot),
  };
}

/** If someone has corrected the row since it was stored, its findings close before they are shown. */
async function loadWithFreshRow(services: Services, id: string) {
  const stored = await loadAccountSnapshot(services, id);
  const fresh = await withFreshAppRow(services, stored);
  const differs = (snapshot: AccountSnapshot) =>
    judgeAppFields(snapshot).some(({ verdict }) => verdict === "wrong");
  const hasFinding = openFindingsOf(stored).some(({ evidence }) => evidence.inApp);
  const isCorrected = hasFinding && fresh.comparison.row !== null && differs(stored) && !differs(fresh);
  const app = isCorrected ? await loadWatchedApp(services) : null;
  if (!app) return fresh;
  try {
    await recheckAppRows(services, app, [{ account: id }], { kind: "app" });
  } catch (error) {
    if (!isAppError(error)) throw error;
    return fresh;
  }
  return { ...(await loadAccountSnapshot(services, id)), appError: null };
}

/** Loads the page of a customer or guest. For a linked payer it returns only the account to show instead. */
export async function loadCustomerView(services: Services, payer: string, cursors: Cursors = {}) {
  const [link] = await loadLinks(services.db.read, "payer", [payer]);
  if (link) return { account: link.account, isShared: isShared(link) };

  const snapshot = await loadPayerSnapshot(services, payer);
  const shared = await loadSharedSections(services, snapshot, { payer }, cursors);
  const { customers, checkouts, subscriptions } = snapshot.billing;
  if (customers.length + checkouts.length + subscriptions.length + shared.timeline.data.length === 0)
    throw new AppError("not_found", `PaidUp has not heard of the customer ${payer}.`);
  return { customer: { ...shared, id: payer, email: emailOf(snapshot.billing, payer) } };
}

/** Loads the sections that the account page and the customer page share. */
async function loadSharedSections(
  services: Services,
  snapshot: PersonSnapshot,
  target: Target,
  cursors: Cursors,
) {
  const db = services.db.read;
  const { billing, payers, catalog, now } = snapshot;
  const [timeline, chain, unprocessedEvent, erasedAt] = await Promise.all([
    loadTimeline(db, snapshot, cursors.timeline),
    buildChain(services, snapshot),
    findUnprocessedEvent(db, payers),
    findErasureTime(db, target),
  ]);
  const findings = snapshot.findings.filter(({ state }) => state === "open").sort(stuckFirst);
  const stripe = buildStripeBillingView(billing, payers, catalog, now);
  return { timeline, chain, unprocessedEvent, erasedAt, findings, stripe };
}

/** Support starts from the account page, so it also shows unlinked payers suggested for the account. */
async function listSuggestedLinkFindings(
  db: Sql,
  account: string,
  email: string | null,
): Promise<FindingView[]> {
  const payers = email ? await listUnlinkedPayersByEmail(db, [email]) : [];
  const findings = payers.length > 0 ? await listFindingsForAccount(db, null, payers) : [];
  return findings.filter(({ state, evidence }) => state === "open" && evidence.suggestedAccount === account);
}

const stuckFirst = (a: FindingView, b: FindingView) =>
  Number(b.evidence.stuck ?? 0) - Number(a.evidence.stuck ?? 0);
