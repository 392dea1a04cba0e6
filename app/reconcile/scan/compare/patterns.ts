// Finds the likely set-up problems: single causes that would each explain many of a scan's findings.

import { type Catalog, planName } from "~/model/catalog";
import { groupBy, sum } from "~/model/collections";
import type { FindingKind } from "~/model/findings";
import type { PlanCounts } from "~/model/inference/sales";
import { formatCount, formatDate } from "~/model/text";
import { HOUR } from "~/model/time";
import type { ScanFinding } from "./context";
import type { ScanTotals } from "./totals";

/** One likely set-up problem that explains many findings. `findings` is how many. */
export type ScanPattern = { message: string; remedy: string; findings: number };

type Context = {
  totals: ScanTotals;
  catalog: Catalog;
  fromExport: boolean;
  /** The findings of these kinds that no earlier rule has explained. */
  open(...kinds: FindingKind[]): ScanFinding[];
};
type Explanation = Omit<ScanPattern, "findings"> & { explained: ScanFinding[] };

const MIN_FINDINGS = 3;
const MIN_FINDINGS_IF_NOT_ALL = 5;

const isNearlyAll = (count: number, total: number) =>
  count >= total ? count >= MIN_FINDINGS : count >= MIN_FINDINGS_IF_NOT_ALL && count * 5 >= total * 4;
const totalOf = (counts: PlanCounts) => sum([...counts.values()]);
const share = (count: number, total: number, noun: string) =>
  count >= total
    ? `All ${formatCount(count, noun)}`
    : `${count.toLocaleString("en-US")} of ${formatCount(total, noun)}`;
const nameOf = (catalog: Catalog, plan: string | null) => (plan ? planName(catalog, plan) : "paid access");

function keyUnlisted({ totals, open, catalog }: Context): Explanation[] {
  const unmatched = open("unlinked_payer");
  const key = totals.unmatchedKeys.listFound().find(([name]) => !catalog.link.metadataKeys.includes(name));
  if (!key || unmatched.length < MIN_FINDINGS || key[1].hits * 2 < unmatched.length) return [];
  return [
    {
      explained: [...unmatched, ...open("unpaid_access").filter(({ matchedBy }) => matchedBy === null)],
      message: `${formatCount(unmatched.length, "payer")} in Stripe match no row, but their metadata has your ids under "${key[0]}".`,
      remedy: `Add ${key[0]} to link.metadataKeys in the config.`,
    },
  ];
}

function nothingPaid({ totals, open, fromExport }: Context): Explanation[] {
  const unpaid = open("unpaid_access", "unknown_customer").filter(({ matchedBy }) => matchedBy === null);
  const having = totalOf(totals.having);
  if (!isNearlyAll(unpaid.length, having) || open("unlinked_payer").length * 2 >= unpaid.length) return [];
  return [
    {
      explained: [...unpaid, ...(totalOf(totals.due) === 0 ? open("unlinked_payer") : [])],
      message: `${share(unpaid.length, having, "user")} with a paid plan match no customer in Stripe.`,
      remedy: `Check that ${fromExport ? "Stripe's export is from" : "the key is for"} the same mode (live or test) and the same Stripe account as your app.`,
    },
  ];
}

function nobodyMatched({ totals, open }: Context): Explanation[] {
  const unmatched = open("unlinked_payer");
  const payers = unmatched.length + totalOf(totals.due);
  if (!isNearlyAll(unmatched.length, payers)) return [];
  const unpaid = open("unpaid_access", "unknown_customer").filter(({ matchedBy }) => matchedBy === null);
  return [
    {
      explained: [...unmatched, ...unpaid],
      message: `${share(unmatched.length, payers, "payer")} in Stripe match no row${unpaid.length > 0 ? ", so the rows that they pay for look unpaid" : ""}.`,
      remedy:
        "Export all your users, with their Stripe customer id, or name the metadata key that holds your ids under link.metadataKeys. Check too that both sides are from the same mode (live or test) and Stripe account.",
    },
  ];
}

function olderThanPayments({ totals, open }: Context): Explanation[] {
  const { newestWithPlan, lacking, due } = totals;
  if (newestWithPlan === 0) return [];
  const later = open("locked_out", "unlinked_payer").filter(
    (finding) => (lacking.get(finding)?.since ?? 0) > newestWithPlan + HOUR,
  );
  const withPlan = totalOf(due) - open("locked_out").length;
  if (later.length < MIN_FINDINGS || withPlan < MIN_FINDINGS) return [];
  return [
    {
      explained: later,
      message: `Nobody who began to pay after ${formatDate(newestWithPlan)} has a plan in these rows: ${formatCount(later.length, "payer")}.`,
      remedy:
        "The export may be older than these payments: export your users again. If it is new, your app has stopped handling Stripe's webhooks.",
    },
  ];
}

function lockedOut({ totals, open, catalog }: Context): Explanation[] {
  const all = open("locked_out");
  if (isNearlyAll(all.length, totalOf(totals.due))) {
    const message = `${share(all.length, totalOf(totals.due), "payer")} with a row have no plan in it.`;
    const remedy =
      "Check that the column read as the plan is the one that gives access, that its dates are current, and that the export is from production.";
    return [{ explained: all, message, remedy }];
  }
  return [...groupBy(all, ({ expected }) => expected)]
    .filter(([plan, own]) => isNearlyAll(own.length, totals.due.get(plan) ?? 0))
    .map(([plan, own]) => ({
      explained: own,
      message: `${share(own.length, totals.due.get(plan) ?? 0, "payer")} for ${nameOf(catalog, plan)} have no plan in your app.`,
      remedy:
        "If that product gives no plan, list it under ignorePrices or mark it as an add-on in a config. Otherwise your app does not handle its prices.",
    }));
}

function planUnpaid({ totals, open, catalog }: Context): Explanation[] {
  return [...groupBy(open("unpaid_access"), ({ actual }) => actual)]
    .filter(([plan, own]) => isNearlyAll(own.length, totals.having.get(plan) ?? 0))
    .map(([plan, own]) => ({
      explained: own,
      message: `${share(own.length, totals.having.get(plan) ?? 0, "user")} with ${nameOf(catalog, plan)} have no payment for it.`,
      remedy:
        "If that plan is free, say so under app.planValues. If it is billed outside Stripe, mark those rows in an exempt column. Otherwise check that a config lists its prices.",
    }));
}

function planWrong({ totals, open, catalog }: Context): Explanation[] {
  return [
    ...groupBy(open("wrong_plan"), ({ expected, actual }) => `${expected}\n${actual}`).values(),
  ].flatMap((own) => {
    const { expected = null, actual = null } = own[0] ?? {};
    const due = totals.due.get(expected) ?? 0;
    if (!isNearlyAll(own.length, due)) return [];
    const [pays, has] = [nameOf(catalog, expected), nameOf(catalog, actual)];
    return {
      explained: own,
      message: `${share(own.length, due, "payer")} for ${pays} have ${has} in your app.`,
      remedy: `If that is meant, list the prices of ${pays} under ${has} in a config, or mark ${pays} as an add-on. Otherwise your app maps those prices to the wrong plan.`,
    };
  });
}

function rowsMissing({ totals, open, catalog }: Context): Explanation[] {
  const unmatched = open("unlinked_payer");
  const ofOtherApps = [...groupBy(unmatched, (finding) => totals.lacking.get(finding)?.plan)].flatMap(
    ([plan, own]) => {
      if (!plan || plan === catalog.defaultPlan.key || totals.due.has(plan) || own.length < MIN_FINDINGS)
        return [];
      return {
        explained: own,
        message: `${share(own.length, own.length, "payer")} for ${nameOf(catalog, plan)} match no row.`,
        remedy:
          "If another app sells that product, list it under ignorePrices in a config. Otherwise export those users too.",
      };
    },
  );
  const payers = unmatched.length + totalOf(totals.due);
  const isMany = unmatched.length >= MIN_FINDINGS_IF_NOT_ALL && unmatched.length * 4 >= payers;
  if (ofOtherApps.length > 0 || !isMany) return ofOtherApps;
  return [
    {
      explained: unmatched,
      message: `${share(unmatched.length, payers, "payer")} in Stripe match no row.`,
      remedy:
        "The export may be partial, as when a filter or a limit on rows applies: export all your users, with their Stripe customer id.",
    },
  ];
}

function priceUnlisted({ open }: Context): Explanation[] {
  return [...groupBy(open("unknown_price"), ({ evidence }) => evidence.objects?.[0])]
    .filter(([, own]) => own.length >= MIN_FINDINGS)
    .map(([price, own]) => ({
      explained: own,
      message: `${formatCount(own.length, "customer")} pay for the price ${price}, which no plan lists.`,
      remedy: "Add it to a plan's prices in the config, or to ignorePrices.",
    }));
}

function columnDiffers({ totals, open }: Context): Explanation[] {
  const due = totalOf(totals.due);
  return [...groupBy(open("field_mismatch"), ({ field }) => field)]
    .filter(([, own]) => isNearlyAll(own.length, due))
    .map(([field, own]) => ({
      explained: own,
      message: `${share(own.length, due, "payer")} have another ${field} in your app than in Stripe.`,
      remedy: `Check that the column read as ${field} means what PaidUp compares it with, and leave it out if it does not.`,
    }));
}

/** Each finding is explained once, by the first rule that fits. */
const RULES = [
  keyUnlisted,
  nothingPaid,
  nobodyMatched,
  olderThanPayments,
  lockedOut,
  planUnpaid,
  planWrong,
  rowsMissing,
  priceUnlisted,
  columnDiffers,
];

export function findPatterns(findings: ScanFinding[], context: Omit<Context, "open">): ScanPattern[] {
  const done = new Set<ScanFinding>();
  const open = (...kinds: FindingKind[]) =>
    findings.filter((finding) => kinds.includes(finding.kind) && !done.has(finding));
  const patterns = RULES.flatMap((rule) =>
    rule({ ...context, open }).map(({ explained, message, remedy }) => {
      for (const finding of explained) done.add(finding);
      return { message, remedy, findings: explained.length };
    }),
  );
  return patterns.sort((a, b) => b.findings - a.findings);
}
