// Judges each of the three records that say what a customer has.
import { compareAppFields, EXEMPT, type FieldVerdict, judgeRow, USED_PREFIX } from "~/model/app/fields";
import { isAboutAccess } from "~/model/app/problems";
import { planName } from "~/model/catalog";
import { detectDrift } from "~/model/drift";
import { formatDate, withQuantity } from "~/model/text";
import { STRIPE_RESOURCES } from "~/stripe/resources";
import type { Payment } from "./payment";
import type { PersonProblem } from "./problems";
import type { AccountSnapshot, PersonSnapshot } from "./snapshot";

export const VERDICT_STATES = ["right", "wrong", "not_checked"] as const;
export type VerdictState = (typeof VERDICT_STATES)[number];

/** `readAt` is null if the source has never been read. */
export type SourceStatus = { state: VerdictState; readAt: number | null; text: string };

/** Stripe is wrong if a payment needs a person, whether staff or the customer. */
export function judgeStripe(
  { stripe }: PersonSnapshot,
  payment: Payment,
  problems: PersonProblem[],
): SourceStatus {
  const { readAt } = stripe;
  if (!stripe.isSearchable)
    return {
      state: "not_checked",
      readAt,
      text: "No email or customer is known by which to find this account in Stripe.",
    };
  if (!stripe.isFresh)
    return {
      state: "not_checked",
      readAt,
      text: stripe.error ? "Stripe could not be asked just now." : "Stripe was not asked just now.",
    };
  const problem = problems.find(({ source }) => source === "stripe");
  const isHidden = payment.is === "none" || (payment.owed && stripe.forbidden.includes("invoice"));
  if (!problem && isHidden && stripe.forbidden.length > 0) {
    const names = stripe.forbidden.map((type) => STRIPE_RESOURCES[type].resourceName).join(", ");
    return {
      state: "not_checked",
      readAt,
      text: `A payment may be missing here, because PaidUp's Stripe key may not read: ${names}.`,
    };
  }
  const isOwed = payment.is === "failed" || payment.is === "unpaid";
  return { state: isOwed || problem ? "wrong" : "right", readAt, text: problem?.message ?? payment.text };
}

export function judgePaidUp(snapshot: AccountSnapshot, problems: PersonProblem[]): SourceStatus {
  const { account, access, settled, stripe, catalog, now } = snapshot;
  const gives = `PaidUp gives ${withQuantity(planName(catalog, access.plan), access.quantity)}`;
  const isWrong =
    problems.some(({ source }) => source === "paidup") ||
    (stripe.isFresh && detectDrift({ ...settled, account }, catalog, now));
  if (isWrong) return { state: "wrong", readAt: now, text: `${gives}, and its record is behind Stripe.` };
  return { state: stripe.isFresh ? "right" : "not_checked", readAt: now, text: `${gives}.` };
}

/** While PaidUp itself differs from Stripe, agreement between the app and PaidUp proves nothing. */
export function judgeAppFields({
  app,
  comparison,
  catalog,
  now,
}: Pick<AccountSnapshot, "app" | "comparison" | "catalog" | "now">): FieldVerdict[] {
  if (!app) return [];
  const verdicts = compareAppFields(comparison, catalog, now);
  if (!comparison.hasDrift) return verdicts;
  const why = "PaidUp's own record differs from Stripe.";
  return verdicts.map(({ field, expected, actual }) => ({
    field,
    expected,
    actual,
    verdict: "not_checked",
    why,
  }));
}

/** The app gives a higher plan than is paid for, on purpose. */
export function isKeptByExemption(snapshot: AccountSnapshot): boolean {
  const [plan] = judgeAppFields(snapshot);
  return snapshot.appError === null && plan?.verdict === "not_checked" && plan.why === EXEMPT;
}

const FIELD_NAMES: Record<string, string> = {
  quantity: "quantity",
  period_end: "end date",
  addons: "add-ons",
};

/** What the app's row gives, as the rest of a sentence that begins with the app. */
export function describeRow(snapshot: AccountSnapshot): string {
  const {
    comparison: { row },
    catalog,
  } = snapshot;
  if (!row) return "has no such account";
  const [plan, ...fields] = judgeAppFields(snapshot);
  const { lapsedAt } = judgeRow(snapshot.comparison, catalog, snapshot.now);
  if (lapsedAt !== null)
    return `shows their access as ended on ${formatDate(row.fields.periodEnd ?? lapsedAt)}`;
  const has = `has ${row.plan === null ? "paid access" : planName(catalog, row.plan)}`;
  const wrong = fields.flatMap(({ field, verdict }) => (verdict === "wrong" && FIELD_NAMES[field]) || []);
  return plan?.verdict === "right" && wrong.length > 0 ? `${has} with the wrong ${wrong.join(" and ")}` : has;
}

export function judgeApp(snapshot: AccountSnapshot, problems: PersonProblem[]): SourceStatus {
  if (!snapshot.app)
    return (
      judgeSession(snapshot, problems) ?? {
        state: "not_checked",
        readAt: null,
        text: "PaidUp does not read your app, so what it gives is not checked.",
      }
    );
  const { comparison, appError, now } = snapshot;
  const readAt = comparison.row?.read_at ?? (appError === null ? now : null);
  if (appError !== null)
    return { state: "not_checked", readAt, text: "Your app could not be read just now." };

  const text = `Your app ${describeRow(snapshot)}.`;
  const verdicts = judgeAppFields(snapshot).filter(({ field }) => !field.startsWith(USED_PREFIX));
  const isMissing =
    !comparison.row && problems.some((problem) => problem.source === "app" && isAboutAccess(problem));
  if (isMissing || verdicts.some(({ verdict }) => verdict === "wrong"))
    return { state: "wrong", readAt, text };
  const [plan] = verdicts;
  if (plan?.verdict !== "right")
    return {
      state: "not_checked",
      readAt,
      text: comparison.row ? `Your app was not checked. ${plan?.why}` : text,
    };
  return { state: "right", readAt, text };
}

const MAX_DECISIONS_EXAMINED = 20;

/** Whether the app has reported, through the SDK, that it has the present access. Null if it uses no SDK. */
export function judgeSession(snapshot: AccountSnapshot, problems: PersonProblem[]): SourceStatus | null {
  const { decisions, actedVersion: acted, access, isEnforced } = snapshot;
  if (!isEnforced) return null;
  // In shadow mode the app uses its own check, so those decisions do not count.
  const checks = decisions.slice(0, MAX_DECISIONS_EXAMINED).filter(({ app_allowed }) => app_allowed === null);
  const readAt = acted?.at ?? checks[0]?.at ?? null;
  if (problems.some(({ kind }) => kind === "stale_session"))
    return { state: "wrong", readAt, text: "Your app still goes by their earlier access." };
  if (acted?.version === access.version)
    return { state: "right", readAt, text: "Your app has acted on their present access." };
  if (checks.some(({ version }) => version === access.version))
    return { state: "right", readAt, text: "Your app was told their present access." };
  const text =
    readAt === null
      ? "Your app has not reported a check of this account."
      : "Your app has not reported a check since their access last changed.";
  return { state: "not_checked", readAt, text };
}
