import { setImmediate as nextTurn } from "node:timers/promises";
import { BillingLoader } from "~/billing/facts/billing-loader";
import { listKnownPrices, loadPayersByAnchor } from "~/billing/facts/store";
import { rowShowsMoreThan } from "~/model/app/comparison";
import { detectAppProblems, isAboutAccess, isAboutExcess } from "~/model/app/problems";
import { type Billing, emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { compareText, distinct, groupBy } from "~/model/collections";
import { monthlyPaidForAccess } from "~/model/drift";
import { computeEntitlement, type Override } from "~/model/entitle";
import { accessAt } from "~/model/entitlement";
import type { Price } from "~/model/facts";
import type { Problem } from "~/model/findings";
import { emailKey, type StoredLink } from "~/model/links";
import { detectProblems } from "~/model/problems";
import { AppError } from "~/platform/errors";
import { isCustomerAccountId } from "~/stripe/customer-ids";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import { createPayerMatcher, type MatchedBy, type PayerMatch, type PayerMatches } from "./match";
import type { UserRow } from "./user-row";

export type ScanFinding = Problem & { row: number | null; matchedBy: MatchedBy | null };

/** The data that a PaidUp install has in addition to Stripe's. A standalone scan has none of it. */
export type StoredScanData = {
  links: Map<string, StoredLink>;
  overrides: Map<string, Override[]>;
  credits: Map<string, number>;
};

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
};

export type ScanComparison = { findings: ScanFinding[]; matched: Record<MatchedBy | "none", number> };

/** If an export has this many customer ids and Stripe has none of them, the API key is probably wrong. */
const MIN_IDS_TO_SUSPECT_KEY = 5;
const MATCH_PRIORITY: MatchedBy[] = ["customer_id", "subscription_id", "account_id", "email"];

export async function compareUserRows(rows: UserRow[], context: ScanContext): Promise<ScanComparison> {
  const { catalog, facts, stored } = context;
  const payers = await listPayers(facts);
  const customers = rows.flatMap((row) => row.customers);
  const knowsAny =
    customers.some((customer) => payers.has(customer)) ||
    (await loadPayersByAnchor(facts, customers.filter(isCustomerAccountId))).size > 0;
  if (customers.length >= MIN_IDS_TO_SUSPECT_KEY && !knowsAny) {
    throw new AppError(
      "invalid",
      `None of the ${customers.length} Stripe customers in the export exists for this key. Is it for the other mode, or another Stripe account?`,
    );
  }

  const matchPayer = createPayerMatcher(rows, catalog, stored?.links);
  const matches: PayerMatch[] = [];
  const disputed: PayerMatches[] = [];
  const unmatched: ScanFinding[] = [];
  await forEachWithBilling(
    facts,
    [...payers],
    (payer) => [{ payer }],
    (payer, billing, loader) => {
      const found = matchPayer(payer, billing);
      if (!found) return unmatched.push(...unmatchedProblems(payer, billing, context));
      matches.push(...found.matches);
      for (const { account, link } of found.unmatched)
        unmatched.push(...unmatchedProblems(payer, loader.ofAccount(account, [link]), context));
      if (found.rivals.length + found.overruled.length > 0) disputed.push(found);
    },
  );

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
      ...rowProblems(row, rowMatches, { billing, prices, contested: contested.has(row), sameEmail }, context),
    );
  });
  return { findings, matched };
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
    const account = nameOf(row);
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

async function listPayers(db: Sql): Promise<Set<string>> {
  const query = db.selectFrom("facts").select("payer").distinct().where("payer", "is not", null);
  return new Set(distinct((await query.orderBy("payer").execute()).map(({ payer }) => payer)));
}

/** Loads a batch at a time, so that memory use does not grow with the Stripe account. */
async function forEachWithBilling<Item>(
  db: Sql,
  items: Item[],
  payersOf: (item: Item) => Pick<PayerMatch, "payer" | "part">[],
  visit: (item: Item, billing: Billing, loader: BillingLoader) => void,
): Promise<void> {
  for (const batch of chunks(items)) {
    const loader = new BillingLoader(db);
    await loader.load(distinct(batch.flatMap(payersOf).map(({ payer }) => payer)));
    for (const item of batch) {
      const own = payersOf(item);
      const parts = distinct(own.map(({ part }) => part));
      const billing = loader.ofAccount(
        parts[0]?.account ?? "",
        parts.map(({ link }) => link),
        own.map(({ payer }) => payer),
      );
      // Only the scanned rows speak for the app, so what an install has stored about it is left out.
      visit(item, { ...billing, appClaims: [], wrongLinks: [] }, loader);
    }
    await nextTurn();
  }
}

const bestMatchedBy = (matches: PayerMatch[]) =>
  MATCH_PRIORITY.find((by) => matches.some((match) => match.by === by)) ?? null;
const nameOf = (row: UserRow) => row.id ?? row.email ?? row.customers[0] ?? "";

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
  { catalog, now, stored, optionalPlans, unknownCustomers }: ScanContext,
): ScanFinding[] {
  const payers = matches.map(({ payer }) => payer);
  const account = nameOf(row);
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
  return problems.map((problem) => ({
    ...problem,
    account: row.id,
    email: row.email ?? problem.email,
    actual: row.plan,
    row: row.number,
    matchedBy: matches.find(({ payer }) => payer === problem.payer)?.by ?? bestMatchedBy(matches),
  }));
}

function unmatchedProblems(payer: string, billing: Billing, { catalog, now }: ScanContext): ScanFinding[] {
  return detectProblems(
    { account: null, payers: [payer], billing, access: accessOf(billing, catalog, now) },
    catalog,
    now,
  ).map((problem) => ({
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
