// Reads all that is known of one account or payer: what PaidUp stores, the app's row and Stripe's objects.

import { findErasureTime, withoutPersonalData } from "~/billing/accounts/erased";
import { listDecisions, MAX_STORED_DECISIONS } from "~/billing/enforcement/decisions";
import { findActedVersion } from "~/billing/enforcement/sessions";
import { loadEntitlement, noSuchAccount } from "~/billing/entitlements/entitlements";
import { loadPriceList } from "~/billing/facts/price-list";
import { listFindingsForAccount } from "~/billing/findings/list";
import { loadLiveFindings } from "~/billing/findings/review";
import {
  countUnidentifiedPayers,
  hasEnforcedDecision,
  loadUnprovenTest,
} from "~/billing/findings/unseen-app";
import { listPayersOfAccount, listUnlinkedPayersByEmail } from "~/billing/links/links";
import { listAccountOverrides } from "~/billing/overrides/list";
import { loadSettleContext, type SettleContext } from "~/billing/settle/load";
import { planApply } from "~/billing/sync/apply";
import type { AppRow } from "~/model/app/row";
import { distinct, indexBy } from "~/model/collections";
import { payerOf } from "~/model/facts";
import { emailKey, isWrongLink } from "~/model/links";
import { NO_PRICES } from "~/model/list-prices";
import type { ObservedFact } from "~/model/ordering";
import { DAY } from "~/model/time";
import type { Target } from "~/platform/jobs/types";
import type { Services } from "~/platform/services";
import { findLastComparisonRun } from "~/reconcile/runs/runs";
import { type Comparison, loadComparisons } from "~/reconcile/watched-app/comparisons";
import { type FreshRow, readFreshRow } from "~/reconcile/watched-app/fresh-row";
import { loadStoredAppRows } from "~/reconcile/watched-app/rows";
import { findLastFailedDelivery } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";
import { type AskStripe, type ReadSubject, readFreshStripe } from "./fresh-stripe";

export type AccountSnapshot = Awaited<ReturnType<typeof loadAccountSnapshot>>;
export type PersonSnapshot = AccountSnapshot | Awaited<ReturnType<typeof loadPayerSnapshot>>;

export async function loadAccountSnapshot(services: Services, account: string, ask: AskStripe) {
  const db = services.db.read;
  const { subject, person, freshRow } = await identifyAccount(services, account);
  const shared = await loadShared(services, { account }, subject, ask);
  const { context, unstored, stripe } = shared;
  const [stored] = await loadComparisons(db, [account], context, unstored);
  if (!stored) throw noSuchAccount(account);

  const [access, overrides, { data: decisions }, actedVersion, prices] = await Promise.all([
    loadEntitlement(db, account, context.now),
    listAccountOverrides(db, account, context.now),
    listDecisions(db, account, { limit: MAX_STORED_DECISIONS.perAccount }),
    findActedVersion(db, account),
    context.app ? loadPriceList(db) : NO_PRICES,
  ]);
  // With Stripe's own answer at hand, the row can be judged although PaidUp's record is behind.
  const hasDrift = stored.hasDrift && !stripe.isFresh;
  return {
    ...shared.snapshot,
    account,
    person,
    comparison: { ...stored, hasDrift, row: withFreshRow(stored, freshRow) },
    appError: freshRow && "error" in freshRow ? freshRow.error : null,
    storedRow: stored.row,
    ...{ access, overrides, decisions, actedVersion, prices },
    /** The app goes by PaidUp's answers, so that PaidUp's record is the customer's real access. */
    isEnforced: actedVersion !== undefined || (await hasEnforcedDecision(db)),
  };
}

/** For a payer that is linked to no account. */
export async function loadPayerSnapshot(services: Services, payer: string, ask: AskStripe) {
  const subject = { account: null, payer, linked: [payer] };
  const { snapshot } = await loadShared(services, { payer }, subject, ask);
  return { ...snapshot, account: null, overrides: [], comparison: null };
}

/** Reads the app's row, because it may have the email or customer by which Stripe knows the account. */
export async function identifyAccount(services: Services, account: string) {
  const db = services.db.read;
  const person = await db
    .selectFrom("accounts")
    .select(["name", "email"])
    .where("id", "=", account)
    .executeTakeFirst();
  if (!person) throw noSuchAccount(account);
  const freshRow = services.config.app.watch ? await readFreshRow(services, account) : null;
  const row =
    freshRow && ("error" in freshRow ? (await loadStoredAppRows(db, [account])).get(account) : freshRow.row);
  const search = {
    emails: distinct([person.email || null, row?.email || null]),
    payers: distinct([row?.customer]),
  };
  const linked = await listPayersOfAccount(db, account);
  const subject = { account, payer: null, search, linked, appRow: row ? rowAsText(row) : undefined };
  return { subject, person, freshRow };
}

/** Leaves out what changes by itself, such as usage, or the seconds of an end that the query computes. */
const rowAsText = ({ value, customer, fields }: Pick<AppRow, "value" | "customer" | "fields">) =>
  JSON.stringify([
    value,
    customer,
    fields.quantity,
    fields.addons,
    Math.floor((fields.periodEnd ?? 0) / DAY),
  ]);

function withFreshRow({ account, row }: Comparison, fresh: FreshRow | null): Comparison["row"] {
  if (!fresh || "error" in fresh) return row;
  const history = row ?? {
    account_id: account,
    read_by: "",
    unlinked: 1,
    agreed_at: null,
    agreed_plan: null,
  };
  return fresh.row && { ...history, ...fresh.row, read_at: fresh.readAt };
}

async function loadShared(services: Services, target: Target, subject: ReadSubject, ask: AskStripe) {
  const db = services.db.read;
  const { account, linked, search = { emails: [], payers: [] } } = subject;
  const lastRunAt = (await findLastComparisonRun(db))?.startedAt ?? null;
  const answer = await readFreshStripe(services, subject, ask);
  const found = answer && !("error" in answer) ? answer : null;
  // Before the first run, finding nothing proves nothing if there was no email or customer to ask for.
  const isSearchable =
    lastRunAt !== null || linked.length + search.emails.length + (found?.payers.length ?? 0) > 0;
  const read = isSearchable ? found : null;

  const context = await loadSettleContext(db, services);
  const similar = await listUnlinkedPayersByEmail(db, distinct(search.emails.map(emailKey)));
  const erasedAt = await findErasureTime(db, target);
  // An erasure covers the payers that were known then, and Stripe may show later ones.
  const observations = (read?.observations ?? []).map((observed) =>
    erasedAt === null || linked.includes(payerOf(observed.fact) ?? "")
      ? observed
      : withoutPersonalData(observed, context.catalog.link.metadataKeys),
  );
  const { settled, unlinked, others, unstored } = await planWith(
    db,
    context,
    target,
    [...similar, ...(read?.payers ?? [])],
    observations,
  );
  const payers = settled.payers;
  const related = distinct([...linked, ...payers, ...unlinked.flatMap((other) => other.payers)]);

  const stripe = {
    isFresh: read !== null,
    isSearchable,
    forbidden: [...(read?.forbidden ?? [])].sort(),
    /** Without a fresh read, the last full run is the last time that Stripe is known to have been read. */
    readAt: read?.readAt ?? lastRunAt,
    error: answer && "error" in answer ? answer.error : null,
    payUrls: (erasedAt === null && read?.payUrls) || new Map<string, string>(),
  };
  const snapshot = {
    ...context,
    ...{ payers, settled, unlinked, stripe, erasedAt },
    /** A paying account whose customer this account's row names. Either account may be the one that is paid for. */
    rival:
      others.find(
        ({ payers: own, after }) =>
          after.sources.length > 0 &&
          search.payers.some((payer) => own.includes(payer) && !payers.includes(payer)),
      )?.account ?? null,
    billing: settled.billing,
    findings: await loadFindings(db, account, related),
    unprocessedEvent: await findUnprocessedEvent(db, related),
    hasUnidentifiedPayers: (await countUnidentifiedPayers(db)) > 0,
  };
  return { snapshot, context, unstored, stripe };
}

/** Works out what storing the observations would do to the target, and to the payers that may be its own. */
async function planWith(
  db: Sql,
  context: SettleContext,
  target: Target,
  payers: string[],
  observations: ObservedFact[],
) {
  const cause = { kind: "fix" } as const;
  const targets = [target, ...distinct(payers).map((payer) => ({ payer }))];
  const requests = targets.map((each) => ({ target: each, cause }));
  const { facts, settle } = await planApply(db, context, [{ observations, cause }], requests);
  const settled = settle.results.find((result) =>
    "account" in target ? result.account === target.account : result.payers.includes(target.payer),
  );
  if (!settled) throw new Error(`${JSON.stringify(target)} was not planned.`);
  const others = settle.results.filter(
    (result) =>
      result !== settled &&
      !result.payers.some((payer) => isWrongLink(result.billing, payer, settled.account ?? "")),
  );
  const unlinked = others.filter(({ account }) => account === null);
  return { settled, unlinked, others, unstored: { facts: facts.rows, links: settle.links } };
}

/** The newest webhook about these payers that was refused, or failed processing, since the last full run began. */
export async function findUnprocessedEvent(db: Sql, payers: string[]) {
  return findLastFailedDelivery(db, payers, (await findLastComparisonRun(db))?.startedAt ?? 0);
}

/** Leaves out the findings that an account's payers have under another account. */
async function loadFindings(db: Sql, account: string | null, payers: string[]) {
  const [all, live, isUnproven] = await Promise.all([
    listFindingsForAccount(db, account, payers),
    loadLiveFindings(db, distinct([account]), payers),
    loadUnprovenTest(db),
  ]);
  const liveById = indexBy(live, ({ id }) => id);
  return all.map((finding) => ({
    ...finding,
    /** Null once the problem has been seen to be over. */
    key: liveById.get(finding.id)?.live_key ?? null,
    origin: liveById.get(finding.id)?.origin ?? null,
    isOwn: account === null || finding.account === null || finding.account === account,
    isUnproven: isUnproven({ ...finding, closedAt: finding.closed?.at ?? null }),
  }));
}
