// Decides how the app's row is to be corrected, if at all. A fix and its preview both use this decision.

import { isDeepStrictEqual } from "node:util";
import type { OverrideRecord } from "~/billing/overrides/state";
import { isProtectedByExemption, rowMatchesPlan, wouldReduceAccess } from "~/model/app/comparison";
import { compareAppFields, diffAddons } from "~/model/app/fields";
import { expectedAppValues } from "~/model/app/values";
import { listKeptBarePayments } from "~/model/bare-payments";
import type { Catalog } from "~/model/catalog";
import type { FieldValue } from "~/model/findings";
import { formatMoney } from "~/model/money";
import { FIX_FIELDS, type FixField } from "~/platform/config/fix";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { explainUnwritable, FIELD_NAMES, nameFields, UNWRITABLE_SUMMARY } from "./fields";
import { type ComparisonWithRow, chooseFieldValues } from "./parameters";

export type FixScope = {
  /** What may be taken: `anything`, `nothing`, one field, or, for an override, only what it granted. */
  mayRevoke: "anything" | "nothing" | { field: FixField } | { plan: string; override?: OverrideRecord };
  /** The field that the fix is for. Without it, the fix is for all that is wrong. */
  field?: FixField;
  /** The plan, and the field's value, that staff were told the account would be left with. */
  shown?: { plan: string | null; value: FieldValue };
  /** The unlinked payers, and the payments with no invoice, that the requester was warned about. */
  warnedOf?: string[];
  /** If set, an event is sent only if it puts no other field at risk than these, which the requester was warned of. */
  relayMayLower?: FixField[];
  /** Runs `app.fix` even on a correct row, for its side effects, such as ending sessions. */
  evenIfRight?: boolean;
  /** Set for `autoFix`. */
  isAutomatic?: boolean;
};

/** `written` lists the fields that a write to the app sets. */
type FixMeans = { catalog: Catalog; written: FixField[]; hasRelay: boolean };

export type FixMethod =
  | { is: "right" }
  /** With `notTried`, the reason may pass without a change to the row, to Stripe or to the config. */
  | { is: "none"; note: string; summary?: string; notTried?: true }
  | { is: "write"; comparison: ComparisonWithRow; fields: FixField[]; mayReduce: readonly FixField[] }
  /** The handler may also lower the fields in `atRisk`, because an event has the whole subscription. */
  | { is: "relay"; comparison: ComparisonWithRow; fields: FixField[]; atRisk: FixField[] };

export const CHANGED_NOTE =
  "Nothing was taken away, because this has changed since the fix was asked for. Look at it again.";

export function chooseFixMethod(
  { catalog, written, hasRelay }: FixMeans,
  { row, ...rest }: Comparison,
  scope: FixScope,
  now: number,
): FixMethod {
  const none = (note: string, summary?: string) => ({ is: "none", note, summary }) as const;
  const stopped = (note: string, summary?: string) => ({ ...none(note, summary), notTried: true }) as const;
  if (!row)
    return none(
      `The app has no row with the id ${rest.account}.`,
      "Your app has no such account, so there is nothing to change in it.",
    );
  const comparison = { ...rest, row };
  const unreadable = row.fields.unreadable?.find(({ role }) => ["plan", ...written].includes(role));
  if (unreadable) {
    const cell = `${JSON.stringify(unreadable.value)} in ${unreadable.column}`;
    return stopped(
      `Nothing was written: the app's row has ${cell}, which PaidUp cannot interpret.`,
      "Nothing was changed, because your app has a value for this account that PaidUp cannot interpret.",
    );
  }

  const { wrong, excess, takesPlan, mayReduce } = assessRow(comparison, scope, catalog, now);
  const fields =
    scope.field && !wrong.includes("plan") ? wrong.filter((name) => name === scope.field) : wrong;
  const main = fields.find((name) => name === scope.field) ?? fields[0];
  if (!main && !scope.evenIfRight) return { is: "right" };
  const [overruled] = comparison.overruled;
  if (overruled)
    return stopped(
      `Nothing was written: the app has the customer ${overruled} in the row of another account.`,
      "Nothing was changed, because your app says that this Stripe customer belongs to another account.",
    );
  const takes = takesPlan || excess.some((name) => mayReduce.includes(name));
  const objection = takes && explainBlockedRevocation(comparison, scope, takesPlan, catalog);
  if (objection) return stopped(`Nothing was taken away: ${objection}.`);
  if (takes && differsFromShown(comparison, scope, catalog, now)) return stopped(CHANGED_NOTE);

  const canWrite =
    !main || (main === "plan" ? written.includes(main) : fields.some((name) => written.includes(name)));
  if (canWrite) return { is: "write", comparison, fields, mayReduce };
  if (!hasRelay || (scope.isAutomatic && written.length > 0))
    return none(explainUnwritable(main, written), UNWRITABLE_SUMMARY);
  if (comparison.paidFor.plan !== comparison.expected.plan)
    return none(
      `No event of Stripe's describes an override. ${explainUnwritable(main, written, true)}`,
      UNWRITABLE_SUMMARY,
    );

  const isExempt = isProtectedByExemption(comparison);
  const hasAccess = isExempt || row.plan !== catalog.defaultPlan.key;
  const atRisk = hasAccess ? excess.filter((name) => isExempt || !mayReduce.includes(name)) : [];
  if (atRisk.length > 0 && (isExempt || scope.isAutomatic)) {
    const whose = isExempt ? "this exempt account" : "the account";
    return none(
      `No event was sent, because the handler might also lower ${nameFields(atRisk)} of ${whose}.`,
      `Nothing was changed, because the fix might also lower ${nameFields(atRisk)} of ${whose}.`,
    );
  }
  const unwarned = atRisk.filter((name) => scope.relayMayLower?.includes(name) === false);
  if (unwarned.length > 0)
    return stopped(
      `No event was sent, because the handler might also lower ${nameFields(unwarned)}. Ask for the fix again to accept that.`,
      `Nothing was changed, because the fix might also lower ${nameFields(unwarned)}. Ask for it again to accept that.`,
    );
  return { is: "relay", comparison, fields, atRisk };
}

function differsFromShown(
  comparison: ComparisonWithRow,
  { shown, field }: FixScope,
  catalog: Catalog,
  now: number,
) {
  if (!shown) return false;
  if (!field) return comparison.expected.plan !== shown.plan;
  const verdict = compareAppFields(comparison, catalog, now).find((other) => other.field === field);
  return !isDeepStrictEqual(verdict?.expected, shown.value);
}

/** `wrong` has the fields that the fix would correct, and `excess` those in which the app gives more than is due. */
function assessRow(comparison: ComparisonWithRow, { mayRevoke }: FixScope, catalog: Catalog, now: number) {
  const { row, expected } = comparison;
  const verdicts = compareAppFields(comparison, catalog, now);
  const verdictOn = (name: FixField) => verdicts.find(({ field }) => field === name);
  // A better plan whose period has ended gives nothing, so replacing it takes nothing.
  const givesPlan = verdictOn("plan")?.gives === "less";
  const takesPlan = wouldReduceAccess(comparison, catalog) && !givesPlan;
  const takesAll = mayRevoke !== "nothing" && (takesPlan || (mayRevoke === "anything" && !givesPlan));
  const mayReduce = takesAll ? FIX_FIELDS : listReducibleFields(mayRevoke, comparison, catalog, now);

  const due = expectedAppValues(comparison, catalog, now);
  const next = chooseFieldValues(comparison, mayReduce, catalog, now);
  const { quantity, periodEnd, addons = [] } = row.fields;
  const others = [
    {
      name: "period_end",
      changes: next.periodEnd !== periodEnd,
      isMore: (periodEnd ?? 0) > (due.periodEnd ?? Infinity),
    },
    {
      name: "quantity",
      changes: next.quantity !== quantity,
      isMore: (quantity ?? 0) > (due.quantity ?? Infinity),
    },
    {
      name: "addons",
      changes: next.addons.join() !== addons.join(),
      isMore: diffAddons(due.addons, addons, comparison, catalog).unpaid.length > 0,
    },
  ] as const;
  const wrong: FixField[] = others.flatMap(({ name, changes }) =>
    changes && verdictOn(name)?.verdict === "wrong" ? name : [],
  );
  if (!rowMatchesPlan(row, expected, catalog)) wrong.unshift("plan");
  const excess: FixField[] = others.flatMap(({ name, isMore }) =>
    isMore && verdictOn(name)?.gives ? name : [],
  );
  return { wrong, excess, takesPlan, mayReduce };
}

/** The end of an override lowers a field only if the override explains all that the row has too much. */
function listReducibleFields(
  mayRevoke: FixScope["mayRevoke"],
  comparison: ComparisonWithRow,
  catalog: Catalog,
  now: number,
) {
  if (typeof mayRevoke === "string") return [];
  if ("field" in mayRevoke) return [mayRevoke.field];
  if (!mayRevoke.override) return [];
  const { effect, plan, add, quantity: granted, expires_at } = mayRevoke.override;
  const { quantity = 0, periodEnd = 0, addons = [] } = comparison.row.fields;
  const due = expectedAppValues(comparison, catalog, now);
  const { unpaid } = diffAddons(due.addons, addons, comparison, catalog);
  const isBlocked = (key: string) =>
    effect === "block" && comparison.expected.sources.some((source) => source.plan === key);
  const isExplained = {
    plan: false,
    quantity: quantity <= (granted ?? (due.quantity ?? 0) + (add ?? 0)),
    period_end: plan === due.plan && periodEnd <= expires_at,
    addons: unpaid.every((key) => key === plan || isBlocked(key)),
  };
  return FIX_FIELDS.filter((name) => isExplained[name]);
}

/** Whether the fix would take something, which needs a fresh read of Stripe. */
export function wouldTake(
  { row, ...rest }: Comparison,
  scope: FixScope,
  catalog: Catalog,
  now: number,
): boolean {
  if (!row || scope.mayRevoke === "nothing") return false;
  const { takesPlan, excess, mayReduce } = assessRow({ ...rest, row }, scope, catalog, now);
  return takesPlan || excess.some((name) => mayReduce.includes(name));
}

function explainBlockedRevocation(
  comparison: ComparisonWithRow,
  { mayRevoke, warnedOf = [] }: FixScope,
  takesPlan: boolean,
  catalog: Catalog,
): string | null {
  const { row, hasDrift, isAmbiguous, possiblySame, billing } = comparison;
  const isOverride = typeof mayRevoke === "object" && "plan" in mayRevoke;
  if (takesPlan && isProtectedByExemption(comparison)) return "the account is exempt";
  if (mayRevoke === "nothing")
    return "the app has more than is paid for now, and this fix was only to give access";
  if (takesPlan && typeof mayRevoke === "object" && "field" in mayRevoke)
    return `the app has a better plan than is paid for now, and this fix was only for ${FIELD_NAMES[mayRevoke.field]}`;
  if (isOverride && !rowMatchesPlan(row, mayRevoke, catalog))
    return "the app has a better plan than the override gave";
  if (hasDrift || isAmbiguous) return "another finding leaves it unclear what this account should have";
  const bare = !isOverride && listKeptBarePayments(billing).find(({ id }) => !warnedOf.includes(id));
  if (bare)
    return `they paid ${formatMoney(bare)} with no invoice or Checkout (${bare.id}), which may have been for this`;
  const payer = possiblySame.find((other) => !warnedOf.includes(other));
  return payer ? `the customer ${payer} has the same email and may be this person` : null;
}
