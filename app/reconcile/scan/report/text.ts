// Text about a scan that is shared by the terminal output and the HTML report.
import { formatTotals, type Money } from "~/model/money";
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import type { ScanFinding } from "../compare/compare";
import type { Scan, ScanSection } from "../scan";

const MATCHES = {
  customer_id: "Stripe customer id",
  subscription_id: "subscription id",
  account_id: "account id",
  email: "email",
};

const USE_NAMES = new Map([
  ["period_end", "end of access"],
  ["addons", "add-ons"],
  ["other_emails", "further emails"],
  ["trial_end", "end of trial"],
]);

const MAX_HEADINGS_NAMED = 30;

function listHeadings(headings: string[]): string {
  const named = headings.slice(0, MAX_HEADINGS_NAMED).map((heading) => `"${heading}"`);
  const rest = headings.length - named.length;
  return `${named.join(", ")}${rest > 0 ? ` and ${formatCount(rest, "more column")}` : ""}`;
}

export const describeUse = (use: string) => USE_NAMES.get(use) ?? use.replaceAll("_", " ");

export function describeScanInput({ rows, columns, ignoredColumns, sheet, matched }: Scan): string[] {
  const chosen = Object.entries(columns).map(([use, heading]) => `${describeUse(use)} from "${heading}"`);
  const ways = Object.entries(MATCHES).flatMap(([by, label]) => {
    const count = new Map(Object.entries(matched)).get(by);
    return count ? [`${formatNumber(count)} by ${label}`] : [];
  });
  return [
    `Read ${formatCount(rows, "user")}${sheet ? ` in "${sheet}"` : ""}${chosen.length > 0 ? `: ${chosen.join(", ")}` : ""}.`,
    ...(ignoredColumns.length > 0 ? [`Ignored columns: ${listHeadings(ignoredColumns)}.`] : []),
    `Matched to Stripe: ${ways.join(", ") || "none"}. Matched to no Stripe customer: ${formatNumber(matched.none)}.`,
  ];
}

/** Returns "" if no finding has a known amount. */
export function formatSectionMoney({ monthly, amounts }: Pick<ScanSection, "monthly" | "amounts">): string {
  const format = (totals: Money[]) => formatTotals(totals.filter(({ amount }) => amount > 0));
  const [money, total] = [format(monthly), format(amounts)];
  return [total && `${total} in all`, money && `${money} a month`].filter(Boolean).join(", ");
}

export function formatSectionHeading(section: ScanSection): string {
  const money = formatSectionMoney(section);
  return `${section.title}: ${formatNumber(section.findings.length)}${money && `, ${money}`}`;
}

export const findingSubjectOf = ({ email, account, payer }: ScanFinding) => email ?? account ?? payer ?? "";

export function describeMatch({ row, matchedBy, account, payer, evidence }: ScanFinding): string {
  const parts = [
    row === null ? null : `row ${row}`,
    account && `id ${account}`,
    matchedBy ? `${payer} by ${MATCHES[matchedBy]}` : (payer ?? "no Stripe customer"),
    evidence.possiblySame?.[0] && `may be the payer ${evidence.possiblySame.join(" or ")}`,
  ];
  return parts.filter(Boolean).join(", ");
}
