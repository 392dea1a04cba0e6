import { listKnownPrices, loadPayersByAnchor } from "~/billing/facts/store";
import { rowShowsMoreThan } from "~/model/app/comparison";
import { detectAppProblems, isAboutAccess, isAboutExcess, isAboutPlan } from "~/model/app/problems";
import { type Billing, emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { compareText, distinct, groupBy } from "~/model/collections";
import { monthlyPaidForAccess } from "~/model/drift";
import { computeEntitlement, type Override } from "~/model/entitle";
import { accessAt } from "~/model/entitlement";
import type { Price } from "~/model/facts";
import type { Problem } from "~/model/findings";
import { emailKey } from "~/model/links";
import { detectProblems } from "~/model/problems";
import { AppError } from "~/platform/errors";
import { isCustomerAccountId } from "~/stripe/customer-ids";
import type { Sql } from "~db/database";
import type { Doubt } from "./doubts";
import { createPayerMatcher, idOf, type MatchedBy, type PayerMatch, type PayerMatches } from "./match";
import { forEachPayer, forEachWithBilling, listPayers } from "./payers";
import type { StoredScanData } from "./stored";
import { ScanTotals } from "./totals";
import type { UserRow } from "./user-row";

export type ScanFinding = Problem & { row: number | null; matchedBy: MatchedBy | null };

export type ScanContext = {
  catalog: Catalog;
  /** Holds Stripe's facts: the install's own database, or a temporary one. */
  facts: Sql;
  now: number;
  stored?: StoredScanData;
  /** The customers that Stripe was asked for, and has never had. */
  unknownCustomers?: Set<string>;
  /**
   * Plans that can explain a paid row, but that a row is never required to have. Without a config, a one-time
   * product could be a credit pack or merchandise.
   */
  optionalPlans?: Catalog;
  /** A problem that one of these doubts is not reported, and counts as not judged. */
  doubts?: Doubt[];
  /** What to ask if Stripe's side has none of the rows' customers. */
  noCustomersHint?: string;
};

export type ScanComparison = {
  findings: ScanFinding[];
  matched: Record<MatchedBy | "none", number>;
  totals: ScanTotals;
  /** What was not checked besides plans, as sentences. */
  unchecked: string[];
};

/** If an export has this many customer ids and Stripe has none of them, the API key is probably wrong. */
const MIN_IDS_TO_SUSPECT_KEY = 5;
const MATCH_PRIORITY: MatchedBy[] = ["customer_id", "subscription_id", "account_id", "email"];

export async function compareUserRows(rows: UserRow[], context: ScanContext): Promise<ScanComparison> {
  const { catalog, facts, stored } = context;
  const payers = await listPayers(facts);
  await requireAnyCustomer(rows, new Set(payers), context);

  const { match: matchPayer, hasId } = createPayerMatcher(rows, catalog, stored);
  const totals = new ScanTotals(catalog, hasId);
  const matches: PayerMatch[] = [];
  const disputed: PayerMatches[] = [];
  const unmatched: ScanFinding[] = [];
  await forEachPayer(facts, payers, (payer, billing, loader) => {
    const found = matchPayer(payer, billing);
    if (!found) {
      totals.unmatchedKeys.add(billing);
      return unmatched.push(...unmatchedProblems(payer, billing, context, totals));
    }
    matches.push(...found.matches);
    for (const { account, link } of found.unmatched)
      unmatched.push(...unmatchedProblems(payer, loader.ofAccount(account, [link]), context, totals));
    if (found.rivals.length + found.overruled.length > 0) disputed.push(found);
  });

  const byRow = groupBy(matches, ({ row }) => row);
  const payersOf = (row: UserRow) => byRow.get(row) ?? [];
  const { conflicts, contested } = await findConflicts(disputed, payersOf, context);
  const unmatchedByEmail = groupBy(unmatched, ({ email }) => emailKey(email));
  // Sorted, so that a tie between two prices of a plan is decided the same way in every database.
  const prices = (await listKnownPrices(facts)).sort((a, b) => compareText(a.id, b.id));
  const findings = [...unmatched, ...conflicts];
  const matched = { customer_id: 0, subscription_id: 0, account_id: 0, email: 0, none: 0 };
  await forEachWithBilling(facts, rows, payersOf, (row, billing) => {
    const rowMatches = byRow.get(row) ?? [];
    matched[bestMatchedBy(rowMatches) ?? "none"] += 1;
    const sameEmail = row.email ? (unmatchedByEmail.get(emailKey(row.email)) ?? []) : [];
    findings.push(
      ...rowProblems(
        row,
        rowMatches,
        { billing, prices, contested: contested.has(row), sameEmail },
        context,
        totals,
      ),
    );
  });
  return { findings, matched, totals, unchecked: totals.describeUnchecked() };
}

async function requireAnyCustomer(rows: UserRow[], payers: Set<string>, context: ScanContext): Promise<void> {
  const customers = rows.flatMap((row) => row.customers);
  if (customers.length < MIN_IDS_TO_SUSPECT_KEY || customers.some((customer) => payers.has(customer))) return;
  if ((await loadPayersByAnchor(context.facts, customers.filter(isCustomerAccountId))).size > 0) return;
  const { noCustomersHint = "exists for this key. Is it for the other mode, or another Stripe account?" } =
    context;
  throw new AppError(
    "invalid",
    `None of the ${customers.length} Stripe customers in the export ${noCustomersHint}`,
  );
}

async function findConflicts(
  disputed: PayerMatches[],
  payersOf: (row: UserRow) => PayerMatch[],
  context: ScanContext,
) {
  const { facts, catalog, optionalPlans = catalog, stored, now } = context;
  const unexplained = new Set<UserRow>();
  const overruled = distinct(disputed.flatMap((found) => found.overruled));
  await forEachWithBilling(facts, overruled, payersOf, (row, billing) => {
    const account = accountOf(row, stored);
    const access = accessOf(
      billing,
      optionalPlans,
      now,
      stored?.overrides.get(account),
      stored?.credits.get(account),
    );
    if (!row.unjudged && rowShowsMoreThan(row, access, optionalPlans)) unexplained.add(row);
  });

  const standing = disputed.flatMap(({ matches: [match], rivals, overruled }) => {
    const others = [...rivals, ...overruled.filter((row) => unexplained.has(row))];
    return match && others.length > 0 ? { match, others } : [];
  });
  const conflicts: ScanFinding[] = [];
  await forEachWithBilling(
    facts,
    standing,
    ({ match }) => [match],
    ({ match, others }, billing) => conflicts.push(linkConflictProblem(match, others, billing, context)),
  );
  return { conflicts, contested: new Set(standing.flatMap(({ match, others }) => [match.row, ...others])) };
}

const bestMatchedBy = (matches: PayerMatch[]) =>
  MATCH_PRIORITY.find((by) => matches.some((match) => match.by === by)) ?? null;
const nameOf = (row: UserRow) => row.id ?? row.email ?? row.customers[0] ?? "";

const accountOf = (row: UserRow, stored?: StoredScanData) =>
  idOf(row) ?? stored?.accounts.get(row) ?? nameOf(row);

/** Leaves out the problems that are not established. A row whose plan is in doubt is then not judged. */
function withoutDoubted<Found extends Problem>(
  problems: Found[],
  billing: Billing,
  row: UserRow | null,
  { doubts = [] }: ScanContext,
  totals: ScanTotals,
): Found[] {
  const reasons = new Set<string>();
  const kept = problems.filter((problem) => {
    const reason = doubts.map((doubt) => doubt(problem, billing, row)).find(Boolean);
    if (reason && row && (isAboutPlan(problem) || problem.kind === "unknown_price")) row.unjudged ??= reason;
    else if (reason) reasons.add(reason);
    return !reason;
  });
  for (const reason of reasons) totals.addUnchecked(reason);
  return kept;
}

function accessOf(billing: Billing, catalog: Catalog, now: number, overrides: Override[] = [], credits = 0) {
  return accessAt(
    computeEntitlement({ billing, overrides, credits, resourcesUntil: null }, catalog, now),
    now,
  );
}

function rowProblems(
  row: UserRow,
  matches: PayerMatch[],
  {
    billing,
    prices,
    contested,
    sameEmail,
  }: { billing: Billing; prices: Price[]; contested: boolean; sameEmail: ScanFinding[] },
  context: ScanContext,
  totals: ScanTotals,
): ScanFinding[] {
  const { catalog, now, stored, optionalPlans, unknownCustomers } = context;
  const payers = matches.map(({ payer }) => payer);
  const account = accountOf(row, stored);
  const credits = stored?.credits.get(account);
  const expected = accessOf(billing, catalog, now, stored?.overrides.get(account), credits);
  const accessWithoutOverrides = accessOf(billing, optionalPlans ?? catalog, now, [], credits);
  const problems = detectProblems({ account, payers, billing, access: expected }, catalog, now);

  const matchedByEmail = matches.filter(({ by }) => by === "email").map(({ payer }) => payer);
  const drifts = detectAppProblems(
    {
      account,
      row,
      unknownCustomer: row.customers.find((customer) => unknownCustomers?.has(customer)),
      payers,
      matchedByEmail,
      billing,
      expected,
      paidFor: accessWithoutOverrides,
      overrides: stored?.overrides.get(account) ?? [],
    },
    catalog,
    prices,
    now,
  );
  const unclear = contested || problems.some(({ kind }) => kind === "unknown_price");
  for (const drift of drifts) {
    if (isAboutExcess(drift) ? unclear || row.unjudged : isAboutAccess(drift) && row.unjudged) continue;
    const possiblySame = isAboutExcess(drift) ? sameEmail.flatMap(({ payer }) => payer ?? []) : [];
    problems.push({
      ...drift,
      payer: drift.payer ?? row.customers[0] ?? null,
      evidence: { ...drift.evidence, possiblySame },
    });
  }
  const findings = withoutDoubted(problems, billing, row, context, totals).map((problem) => ({
    ...problem,
    account: row.id ?? stored?.accounts.get(row) ?? null,
    email: row.email ?? problem.email,
    actual: row.plan,
    row: row.number,
    matchedBy: matches.find(({ payer }) => payer === problem.payer)?.by ?? bestMatchedBy(matches),
  }));
  totals.addRow(row, billing, expected, findings);
  return findings;
}

function unmatchedProblems(
  payer: string,
  billing: Billing,
  context: ScanContext,
  totals: ScanTotals,
): ScanFinding[] {
  const { catalog, now } = context;
  const access = accessOf(billing, catalog, now);
  // A subscription to the free plan is no payment.
  const paysNothing = ({ kind, monthly }: Problem) =>
    kind === "unlinked_payer" && access.plan === catalog.defaultPlan.key && monthly?.amount === 0;
  const problems = detectProblems({ account: null, payers: [payer], billing, access }, catalog, now).filter(
    (problem) => !paysNothing(problem),
  );
  const findings = withoutDoubted(problems, billing, null, context, totals).map((problem) => ({
    ...problem,
    message: problem.message.replace(
      "no account is linked to this payer",
      "no one row has this payer's id or email",
    ),
    evidence: {
      ...problem.evidence,
      why: problem.kind === "unlinked_payer" ? undefined : problem.evidence.why,
    },
    row: null,
    matchedBy: null,
  }));
  totals.addLacking(billing, access, findings);
  return findings;
}

function linkConflictProblem(
  { payer, row, by }: PayerMatch,
  rivals: UserRow[],
  billing: Billing,
  { catalog, now }: ScanContext,
): ScanFinding {
  const claimants = [row, ...rivals].map(nameOf);
  return {
    key: `link_conflict:${payer}`,
    kind: "link_conflict",
    cause: "unknown",
    account: row.id,
    payer,
    email: row.email ?? emailOf(billing, payer),
    expected: null,
    actual: row.plan,
    monthly: monthlyPaidForAccess(billing, catalog, accessOf(billing, catalog, now), now),
    amount: null,
    since: now,
    message: `Several users claim this one Stripe customer: ${claimants.slice(0, 5).join(", ")}.`,
    evidence: { claimants },
    row: row.number,
    matchedBy: by,
  };
}
