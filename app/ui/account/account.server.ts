import { listNotes } from "~/billing/accounts/notes";
import { listLedger } from "~/billing/credits/ledger";
import { hasDecisions } from "~/billing/enforcement/decisions";
import { loadLinks } from "~/billing/links/links";
import { countWaitingApprovals } from "~/billing/overrides/approval-list";
import { isAboutPlan } from "~/model/app/problems";
import { emailOf } from "~/model/billing";
import { isStuckNow } from "~/model/findings";
import { isShared } from "~/model/links";
import { listSharers } from "~/model/shared-customers";
import { AppError, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { buildChain } from "~/reconcile/status/chain";
import type { AskStripe } from "~/reconcile/status/fresh-stripe";
import type { PersonProblem } from "~/reconcile/status/problems";
import { buildSupportReply } from "~/reconcile/status/reply";
import { judgeAppFields } from "~/reconcile/status/sources";
import {
  type AccountStatus,
  loadAccountStatus,
  loadPayerStatus,
  type PersonStatus,
} from "~/reconcile/status/status";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { listOrderRows } from "~/reports/history/orders";
import { buildStripeBillingView } from "~/reports/history/stripe-billing";
import { loadTimeline } from "~/reports/history/timeline";
import { loadGrantOptions } from "~/ui/overrides/grant-options.server";
import { pageBySeq } from "~db/paging";
import { loadAppRowView } from "./app-side.server";

const LEDGER_ENTRIES_PER_PAGE = 10;
const NOTES_PER_PAGE = 3;
const DECISIONS_PER_PAGE = 8;
const ORDERS_PER_PAGE = 5;

type Cursors = { timeline?: string; credits?: string; notes?: string; told?: string; orders?: string };

export type AccountView = Awaited<ReturnType<typeof loadAccountView>>;
export type PersonSections = Awaited<ReturnType<typeof loadSharedSections>>;

export async function loadAccountView(
  services: Services,
  id: string,
  cursors: Cursors = {},
  ask: AskStripe = "now",
) {
  const db = services.db.read;
  const status = await closeCorrectedFindings(services, await loadAccountStatus(services, id, ask));
  const { access, now, decisions, person, problems, catalog } = status;
  const [shared, notes, ledger, orders, waiting] = await Promise.all([
    loadSharedSections(services, status, cursors),
    listNotes(db, id, { limit: NOTES_PER_PAGE, cursor: cursors.notes }),
    listLedger(db, id, { limit: LEDGER_ENTRIES_PER_PAGE, cursor: cursors.credits }),
    listOrderRows(db, id, { limit: ORDERS_PER_PAGE, cursor: cursors.orders }, now),
    countWaitingApprovals(db, now, id),
  ]);
  const usesSdk = decisions.length > 0 || (await hasDecisions(db));
  const usesCredits =
    ledger.data.length > 0 || catalog.plans.some(({ credits }) => credits.once + credits.perMonth > 0);
  const [customer] = shared.stripe.payers;
  return {
    ...shared,
    sharedWith: Object.fromEntries(
      status.comparison.linked.links.map((link) => [link.payer, listSharers([link], id)]),
    ),
    id,
    email: person.email ?? customer?.email ?? null,
    name: person.name ?? customer?.name ?? null,
    sources: status.sources,
    // A payer whose own finding is shown is linked from there.
    otherPayers: status.otherPayers.filter(
      (payer) => !problems.some((each) => each.account === null && each.payer === payer),
    ),
    payUrl: status.payUrl,
    reply: buildSupportReply(status),
    entitlement: access,
    app: await loadAppRowView(db, status),
    overrides: status.overrides.filter(({ active }) => active),
    ...{ waiting, notes, ledger, orders, usesCredits },
    decisions: usesSdk
      ? await pageBySeq({ limit: DECISIONS_PER_PAGE, cursor: cursors.told }, async (before) =>
          decisions.filter(({ seq }) => seq < before),
        )
      : null,
    grantable: await loadGrantOptions(db, id, status),
  };
}

/** If someone has corrected the row since it was stored, its findings close before they are shown. */
async function closeCorrectedFindings(services: Services, status: AccountStatus): Promise<AccountStatus> {
  const { account, comparison, storedRow, findings, settled } = status;
  const differs = (row: typeof storedRow) =>
    judgeAppFields({ ...status, comparison: { ...comparison, row } }).some(
      ({ verdict }) => verdict === "wrong",
    );
  const hasFinding = findings.some(
    ({ state, evidence, isOwn }) => isOwn && state === "open" && evidence.inApp,
  );
  // A recheck goes by the stored facts, so those must not be behind Stripe.
  const isCorrected =
    hasFinding &&
    settled.version === null &&
    comparison.row !== null &&
    differs(storedRow) &&
    !differs(comparison.row);
  const app = isCorrected ? await loadWatchedApp(services) : null;
  if (!app) return status;
  try {
    await recheckAppRows(services, app, [{ account }], { kind: "app" });
  } catch (error) {
    if (!isAppError(error)) throw error;
    return status;
  }
  return loadAccountStatus(services, account, "unless_recent");
}

/** Loads the page of a customer or guest. For a linked payer it returns only the account to show instead. */
export async function loadCustomerView(
  services: Services,
  payer: string,
  cursors: Cursors = {},
  ask: AskStripe = "now",
) {
  const [link] = await loadLinks(services.db.read, "payer", [payer]);
  if (link) return { account: link.account, isShared: isShared(link) };

  const status = await loadPayerStatus(services, payer, ask);
  const shared = await loadSharedSections(services, status, cursors);
  const { customers, checkouts, subscriptions } = status.billing;
  if (customers.length + checkouts.length + subscriptions.length + shared.timeline.data.length === 0)
    throw new AppError("not_found", `PaidUp has not heard of the customer ${payer}.`);
  return {
    customer: {
      ...shared,
      id: payer,
      email: emailOf(status.billing, payer),
      stripeSource: status.sources.stripe,
    },
  };
}

/** Loads the sections that the account page and the customer page share. */
async function loadSharedSections(services: Services, status: PersonStatus, cursors: Cursors) {
  const { billing, payers, catalog, now, verdict, ended, erasedAt, unprocessedEvent } = status;
  const findings = status.findings.filter(
    ({ account, payer }) => account !== null || payers.includes(payer ?? ""),
  );
  const [timeline, chain] = await Promise.all([
    loadTimeline(services.db.read, { ...status, findings }, cursors.timeline),
    buildChain(services, status),
  ]);
  const problems = status.problems.map(toProblemView);
  return {
    ...{ timeline, chain, verdict, problems, ended, erasedAt, unprocessedEvent },
    findings: problems.flatMap(({ finding }) => (finding?.state === "open" ? finding : [])),
    stripe: buildStripeBillingView(billing, payers, catalog, now),
    isStripeFresh: status.stripe.isFresh,
    stripeError: status.stripe.error,
  };
}

/** A finding is shown with the present message, which may be newer than the stored one. */
function toProblemView({ kind, source, message, evidence, expected, finding }: PersonProblem) {
  return {
    ...{ source, message, expected },
    isStuck: isStuckNow(evidence),
    canGive: isStuckNow(evidence) && source !== "stripe" && isAboutPlan({ kind }),
    finding: finding && { ...finding, message },
  };
}
