import { loadPriceList } from "~/billing/facts/price-list";
import { loadPayersByAnchor } from "~/billing/facts/store";
import { detectAppProblems, isAboutAccess, isAboutExcess, isAboutPlan } from "~/model/app/problems";
import type { Billing } from "~/model/billing";
import { groupBy } from "~/model/collections";
import type { Problem } from "~/model/findings";
import { emailKey } from "~/model/links";
import type { PriceList } from "~/model/list-prices";
import { isAllTimeGiven } from "~/model/paid-time";
import { detectProblems } from "~/model/problems";
import { AppError } from "~/platform/errors";
import { isCustomerAccountId } from "~/stripe/customer-ids";
import type { UserRow } from "../users/user-row";
import { findConflicts } from "./conflicts";
import { accessOf, accountOf, type ScanContext, type ScanFinding } from "./context";
import { createPayerMatcher, type MatchedBy, type PayerMatch, type PayerMatches } from "./match";
import { forEachPayer, forEachWithBilling, listPayers } from "./payers";
import { ScanTotals } from "./totals";

export type { ScanContext, ScanFinding };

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
  const prices = await loadPriceList(facts);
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

const bestMatchedBy = (matches: PayerMatch[]) =>
  MATCH_PRIORITY.find((by) => matches.some((match) => match.by === by)) ?? null;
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

function rowProblems(
  row: UserRow,
  matches: PayerMatch[],
  {
    billing,
    prices,
    contested,
    sameEmail,
  }: { billing: Billing; prices: PriceList; contested: boolean; sameEmail: ScanFinding[] },
  context: ScanContext,
  totals: ScanTotals,
): ScanFinding[] {
  const { catalog, now, stored, optionalPlans, unknownCustomers } = context;
  const payers = matches.map(({ payer }) => payer);
  const account = accountOf(row, stored);
  const credits = stored?.credits.get(account);
  const overrides = stored?.overrides.get(account);
  const expected = accessOf(billing, catalog, now, overrides, credits);
  const accessWithoutOverrides = accessOf(billing, optionalPlans ?? catalog, now, [], credits);
  const problems = detectProblems(
    { account, payers, billing, overrides, access: expected },
    catalog,
    now,
  ).filter(({ evidence }) => !isAllTimeGiven(evidence));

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
      overrides: overrides ?? [],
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
