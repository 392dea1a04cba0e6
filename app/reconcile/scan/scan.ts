// Compares Stripe with an app's users, without storing anything.

import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import type { FindingKind } from "~/model/findings";
import { createPlanNameMatcher } from "~/model/inference/plan-names";
import { type Money, totalsByCurrency } from "~/model/money";
import { formatCount } from "~/model/text";
import { findClosestName } from "~/platform/config/issues";
import { AppError } from "~/platform/errors";
import { compareUserRows, type ScanComparison, type ScanContext, type ScanFinding } from "./compare/compare";
import { type Coverage, describeCoverage, measureCoverage } from "./compare/coverage";
import { findPatterns, type ScanPattern } from "./compare/patterns";
import type { UserExport } from "./users/export";

export type { ScanPattern };

/** Where Stripe's side came from. */
export type ScanSource = {
  kind: "live" | "stored" | "export";
  /** The time at which Stripe's side was known to be true. Null if that is unknown. */
  asOf: number | null;
  /** Why Stripe's side may be out of date. If it is set, no finding or all-clear is a present fact. */
  doubt: string | null;
};

export type Scan = Pick<ScanComparison, "findings" | "matched"> &
  Omit<UserExport, "rows" | "notes"> & {
    at: number;
    rows: number;
    notes: string[];
    patterns: ScanPattern[];
    source: ScanSource;
    coverage: Coverage;
  };

const SECTION_TITLES: Record<FindingKind, string> = {
  locked_out: "Locked out",
  wrong_plan: "On the wrong plan",
  unpaid_access: "Have access, unpaid",
  unlinked_payer: "Pay, but match no row",
  unknown_price: "Pay for a price that no plan lists",
  link_conflict: "Share a Stripe customer",
  double_billed: "Billed twice",
  unused_payment: "Paid after the subscription ended",
  unpaid_invoice: "Have an unpaid invoice",
  refunded_active: "Refunded, and still have it",
  not_collecting: "Not being charged",
  credit_gap: "Missing credits",
  stale_session: "Have a stale session",
  field_mismatch: "Have the right plan, with wrong seats, dates or add-ons",
  over_limit: "Use more than they pay for",
  unknown_customer: "Name a customer that Stripe has never had",
  unreadable_row: "Have a value that cannot be read",
};

export async function scanUsers(
  { rows, notes: unchecked, ...input }: UserExport,
  context: ScanContext,
  notes: string[] = [],
  source: ScanSource = { kind: "live", asOf: context.now, doubt: null },
): Promise<Scan> {
  const { catalog, now, stored } = context;
  const { findings: all, matched, totals, unchecked: withheld } = await compareUserRows(rows, context);
  const findings = input.mayLackRows ? all.filter(({ kind }) => kind !== "unlinked_payer") : all;
  if (findings.length < all.length)
    withheld.push(
      `Not judged: ${formatCount(all.length - findings.length, "payer")} whose row may be hidden.`,
    );
  const kinds = Object.keys(SECTION_TITLES);
  findings.sort(
    (a, b) =>
      kinds.indexOf(a.kind) - kinds.indexOf(b.kind) ||
      (b.amount?.amount ?? 0) - (a.amount?.amount ?? 0) ||
      (b.monthly?.amount ?? 0) - (a.monthly?.amount ?? 0),
  );

  for (const finding of source.kind === "export" ? findings : [])
    finding.message = finding.message.replace(
      "subscription or purchase in Stripe",
      "subscription in Stripe's export",
    );

  const lacksBalances = !stored && catalog.plans.some(({ keepWhileCredits }) => keepWhileCredits);
  const caveats = lacksBalances
    ? ["A scan knows no credit balances, so a plan that is kept while credits remain looks unpaid."]
    : [];
  const coverage = measureCoverage(rows, catalog);
  return {
    ...input,
    coverage,
    at: now,
    rows: rows.length,
    matched,
    findings,
    patterns: findPatterns(findings, { totals, catalog, fromExport: source.kind === "export" }),
    source,
    notes: [...notes, ...unchecked, ...describeCoverage(coverage), ...withheld, ...caveats],
  };
}

export type ScanSection = {
  kind: FindingKind;
  title: string;
  monthly: Money[];
  amounts: Money[];
  findings: ScanFinding[];
};

export function groupScanFindings({ findings }: Scan): ScanSection[] {
  return distinct(findings.map(({ kind }) => kind)).map((kind) => {
    const ofKind = findings.filter((finding) => finding.kind === kind);
    return {
      kind,
      title: SECTION_TITLES[kind],
      monthly: totalsByCurrency(distinct(ofKind.map(({ monthly }) => monthly))),
      amounts: totalsByCurrency(distinct(ofKind.map(({ amount }) => amount))),
      findings: ofKind,
    };
  });
}

/** Parses the `word=plan` pairs from the command line or the upload form. */
export function parsePlanValues(pairs: string[], catalog: Catalog): Record<string, string> {
  const plans = catalog.plans.filter(({ addon }) => !addon).map(({ key }) => key);
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, word, plan = ""] = /^(.*)=([^=]+)$/.exec(pair)?.map((part) => part.trim()) ?? [];
      if (word === undefined)
        throw new AppError("invalid", `"${pair}" must be a word and a plan, such as gold=pro.`, "planValues");
      // With no config yet, the user cannot know that the key of "Acme Pro" is acme_pro.
      const key = plans.includes(plan) ? plan : createPlanNameMatcher(catalog, {}, [])(plan);
      if (key !== undefined) return [word, key];
      throw new AppError(
        "invalid",
        `There is no base plan "${plan}"; did you mean "${findClosestName(plan, plans)}"?`,
        "planValues",
      );
    }),
  );
}
