// Turns the comparison of a row into problems, one for each cause. Scans and watched apps both use it.

import { describePaying, isKeptForCredits, KEPT_FOR_CREDITS, monthlyPaidForAccess } from "../access-worth";
import { barePaymentEvidence, describeBarePayments } from "../bare-payments";
import { emailOf, planForItem, priceOfItem } from "../billing";
import { type Catalog, planName } from "../catalog";
import { distinct } from "../collections";
import type { Access } from "../entitlement";
import { type FindingKind, type Problem, withStart } from "../findings";
import { estimatePlanPrice, type PriceList } from "../list-prices";
import { formatPerMonth, type Money } from "../money";
import { purchasesIn } from "../purchases";
import { isLive } from "../subscriptions";
import { formatDate } from "../text";
import { type AppComparison, unitsOfRow } from "./comparison";
import { planDiffersSince } from "./dates";
import { type AppProblemDraft, describeWrongFields, draftFieldProblems } from "./field-problems";
import { judgeRow, type RowJudgment, USED_PREFIX } from "./fields";
import { type AppRow, hasUnreadablePlan, type UnreadableCell } from "./row";

const PLAN_KINDS: FindingKind[] = ["locked_out", "unpaid_access", "wrong_plan", "unlinked_payer"];

export const isAboutPlan = ({ kind }: Pick<Problem, "kind">) => PLAN_KINDS.includes(kind);

/** Whether the row gives other access than is due, which writing the right values to it corrects. */
export const isAboutAccess = (problem: Pick<Problem, "kind">) =>
  isAboutPlan(problem) || problem.kind === "field_mismatch";

/** Whether the problem says that the account has more than it pays for. Doubt about its payments voids that. */
export const isAboutExcess = ({ kind, evidence }: Pick<Problem, "kind" | "evidence">) =>
  !evidence.stuck && (isAboutAccess({ kind }) || kind === "over_limit");

/** Whether the row's value for what the problem is about cannot be read, so that nothing shows it to be gone. */
export function isAboutUnreadCell({ kind, field }: Problem, row: Pick<AppRow, "fields">): boolean {
  if (!isAboutAccess({ kind }) && kind !== "over_limit") return false;
  const own = kind === "over_limit" ? `${USED_PREFIX}${field}` : field;
  return row.fields.unreadable?.some(({ role }) => role === "plan" || role === own) ?? false;
}

const appProblemKey = (kind: FindingKind, account: string, field?: string | null) =>
  field && !isAboutPlan({ kind }) ? `app:${kind}.${field}:${account}` : `app:${kind}:${account}`;

/** `priceList` values what was never paid for. The caller finds the cause. */
export function detectAppProblems(
  comparison: AppComparison,
  catalog: Catalog,
  priceList: PriceList,
  now: number,
  judgment = judgeRow(comparison, catalog, now),
): Problem[] {
  const kind = classifyPlan(comparison, judgment, catalog);
  const ofAccess = kind
    ? [draftPlanProblem(kind, comparison, judgment, catalog, priceList, now)]
    : draftFieldProblems(comparison, judgment, catalog, priceList, now);
  const drafts = [...ofAccess, ...draftUnreadableRow(comparison, catalog, now)];
  if (!comparison.unknownCustomer) return drafts.map((draft) => toProblem(draft, comparison, now));

  // The customer who pays may be another one, whose id the row should have had.
  const lacksPayment = kind === "unpaid_access";
  const kept = drafts.filter((draft) => !lacksPayment || !ofAccess.includes(draft));
  const unknown = draftUnknownCustomer(comparison, comparison.unknownCustomer, lacksPayment, catalog);
  return [...kept, unknown].map((draft) => toProblem(draft, comparison, now));
}

function toProblem(draft: AppProblemDraft, comparison: AppComparison, now: number): Problem {
  const { account, row, billing, expected, payers, matchedByEmail } = comparison;
  const objects = distinct(expected.sources.filter(({ type }) => type !== "override").map(({ id }) => id));
  const paying = billing.subscriptions.find(({ id }) => objects.includes(id))?.customer;
  const payer =
    paying ?? purchasesIn(billing).find(({ id }) => objects.includes(id))?.payer ?? payers[0] ?? null;
  const { stuck = false, ...own } = draft.evidence;
  const evidence = {
    stuck,
    inApp: true,
    objects,
    ...(!stuck && isAboutAccess(draft) && barePaymentEvidence(billing)),
    ...(matchedByEmail.length > 0 && { matchedByEmail }),
    ...own,
  };
  return {
    key: appProblemKey(draft.kind, account, draft.kind === "unreadable_row" ? null : draft.field),
    cause: row ? "unknown" : "no_account",
    account,
    payer,
    email: row?.email ?? (payer && emailOf(billing, payer)),
    expected: expected.plan,
    actual: row?.plan ?? null,
    amount: null,
    ...draft,
    ...withStart(draft.since, evidence, now),
  };
}

function classifyPlan(
  { row, expected, paidFor }: AppComparison,
  { plan, lapsedAt }: RowJudgment,
  catalog: Catalog,
): FindingKind | null {
  const free = catalog.defaultPlan.key;
  if (!row) return paidFor.plan === free ? null : "unlinked_payer";
  if (lapsedAt !== null) return expected.plan === free ? null : "locked_out";
  if (plan.verdict !== "wrong") return null;
  if (row.plan === free) return "locked_out";
  return expected.plan === free ? "unpaid_access" : "wrong_plan";
}

function draftPlanProblem(
  kind: FindingKind,
  comparison: AppComparison,
  judgment: RowJudgment,
  catalog: Catalog,
  priceList: PriceList,
  now: number,
): AppProblemDraft {
  const { account, row, billing, expected } = comparison;
  const { plan, fields, lapsedAt } = judgment;
  const monthly =
    kind === "unpaid_access"
      ? estimatePlanPrice(
          { plan: row?.plan ?? null, units: unitsOfRow(row, catalog) },
          { billing, catalog, priceList },
        )
      : monthlyPaidForAccess(billing, catalog, expected, now);
  const end = lapsedAt === null ? undefined : fields.find(({ field }) => field === "period_end");
  // The other columns of a row that has no plan are expected to be stale.
  const others = row?.plan === catalog.defaultPlan.key ? [] : fields.filter((field) => field !== end);
  const details = describeWrongFields(others, catalog);
  return {
    kind,
    ...(end && { field: end.field, expectedValue: end.expected, actualValue: end.actual }),
    monthly,
    since: planDiffersSince(comparison, judgment, catalog, now),
    message: formatMessage(kind, comparison, lapsedAt, monthly, catalog, now) + details,
    evidence: {
      stuck: plan.gives !== "more",
      ...(!row && {
        noAccount: true,
        why: `If the account ${account} was deleted, cancel or refund this in Stripe. If they use another account, link the customer to that one.`,
      }),
    },
  };
}

const VERBS: Partial<Record<Access["status"], string>> = {
  trialing: "Is on a trial of",
  override: "Was granted",
  grace: "Is in a grace period on",
};

function formatMessage(
  kind: FindingKind,
  { row, expected, billing }: AppComparison,
  lapsedAt: number | null,
  monthly: Money | null,
  catalog: Catalog,
  now: number,
) {
  const has = row?.plan ? planName(catalog, row.plan) : "paid access";
  if (kind === "unpaid_access") {
    if (expected.status === "blocked") return `Was blocked by staff, but still has ${has} in the app.`;
    const worth = monthly?.amount ? `, worth${formatPerMonth(monthly)},` : ",";
    const hasEverPaid = billing.subscriptions.length + purchasesIn(billing).length > 0;
    const lacks = `no subscription or purchase in Stripe pays for it${hasEverPaid ? " now" : ""}`;
    const bare = describeBarePayments(billing);
    return `Has ${has} in the app${worth} but ${lacks}.${bare && ` ${bare}`}`;
  }

  const subscribes = expected.sources.some(({ type }) => type === "subscription");
  const paysMonthly = row ? describePaying(monthly) : `Is still billed${formatPerMonth(monthly)} for`;
  const subscribed = isKeptForCredits(billing, catalog, expected, now) ? KEPT_FOR_CREDITS : paysMonthly;
  const pays = VERBS[expected.status] ?? (subscribes ? subscribed : "Bought");
  let lack = row ? `has ${has} in the app` : "your app has no such account";
  if (lapsedAt !== null)
    lack = `your app ended their access on ${formatDate(row?.fields.periodEnd ?? lapsedAt)}`;
  return `${pays} ${planName(catalog, expected.plan)}, but ${lack}.`;
}

function draftUnreadableRow(
  { row, billing }: AppComparison,
  catalog: Catalog,
  now: number,
): AppProblemDraft[] {
  if (!row?.fields.unreadable) return [];
  // A price that no plan lists has a finding of its own.
  const unknownPrices = billing.subscriptions
    .flatMap((subscription) => (isLive(billing, subscription, now) ? subscription.items : []))
    .filter((item) => planForItem(billing, catalog, item) === "unknown")
    .map((item) => priceOfItem(billing, item))
    .flatMap(({ id, product, lookupKey }) => [id, product, lookupKey]);
  const namesOne = ({ role, value }: UnreadableCell) =>
    (role === "addons" ? value.split(/[\s"{}[\],;|]+/) : [value]).some((word) =>
      unknownPrices.includes(word),
    );
  const cells = row.fields.unreadable.filter((cell) => !namesOne(cell));
  const first = cells.find(({ role }) => role === "plan") ?? cells[0];
  if (!first) return [];
  const values = cells.map(({ column, value }) => `${JSON.stringify(value)} in the column ${column}`);
  const unchecked = hasUnreadablePlan(row)
    ? "This account's access is"
    : "The rest of the account is checked, but this is";
  return [
    {
      kind: "unreadable_row",
      field: first.role,
      expectedValue: null,
      actualValue: first.value,
      monthly: null,
      since: null,
      message: `Your app has ${values.join(" and ")}, which PaidUp cannot interpret. ${unchecked} not checked.`,
      evidence: { why: distinct(cells.map(({ why }) => why)).join(" ") },
    },
  ];
}

function draftUnknownCustomer(
  comparison: AppComparison,
  customer: string,
  lacksPayment: boolean,
  catalog: Catalog,
): AppProblemDraft {
  const plan = comparison.row?.plan;
  const has = plan ? planName(catalog, plan) : "paid access";

  return {
    kind: "unknown_customer",
    expectedValue: null,
    actualValue: customer,
    monthly: null,
    since: null,
    message: `The app names the customer ${customer}, which Stripe has never had.${lacksPayment ? ` The account has ${has}, and no payment for it was found.` : ""}`,
    evidence: {
      why: "The id may be mistyped, or from test mode or another Stripe account. Correct or clear it in the app, since a Checkout for it would fail.",
    },
  };
}
