// Text about a scan that is shared by the terminal output and the HTML report.
import { formatTotals, type Money } from "~/model/money";
import { formatCount } from "~/model/text";
import type { ScanFinding } from "./compare";
import type { Scan, ScanSection } from "./scan";

const MATCHES = {
  customer_id: "Stripe customer id",
  subscription_id: "subscription id",
  account_id: "account id",
  email: "email",
};

const MAX_HEADINGS_NAMED = 12;

function listHeadings(headings: string[]): string {
  const named = headings.slice(0, MAX_HEADINGS_NAMED).map((heading) => `"${heading}"`);
  const rest = headings.length - named.length;
  return `${named.join(", ")}${rest > 0 ? ` and ${formatCount(rest, "more column")}` : ""}`;
}

export function describeScanInput({ rows, columns, ignoredColumns, sheet, matched }: Scan): string[] {
  const chosen = Object.entries(columns).map(([role, heading]) => `${role} from "${heading}"`);
  const ways = Object.entries(MATCHES).flatMap(([by, label]) => {
    const count = new Map(Object.entries(matched)).get(by);
    return count ? [`${count.toLocaleString("en-US")} by ${label}`] : [];
  });
  return [
    `Read ${formatCount(rows, "user")}${sheet ? ` in "${sheet}"` : ""}${chosen.length > 0 ? `: ${chosen.join(", ")}` : ""}.`,
    ...(ignoredColumns.length > 0 ? [`Not compared: ${listHeadings(ignoredColumns)}.`] : []),
    `Matched to Stripe: ${ways.join(", ") || "none"}. Not in Stripe: ${matched.none.toLocaleString("en-US")}.`,
  ];
}

export function formatSectionHeading({ title, findings, monthly, amounts }: ScanSection): string {
  const format = (totals: Money[]) => formatTotals(totals.filter(({ amount }) => amount > 0));
  const [money, total] = [format(monthly), format(amounts)];
  return `${title}: ${findings.length.toLocaleString("en-US")}${total && `, ${total} in all`}${money && `, ${money} a month`}`;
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

/** The verdict of a scan with no findings. It claims only what was compared. */
export function describeNoDifferences({ rows, coverage: { judged, exempt, withoutPlanName } }: Scan): string {
  if (judged < rows)
    return `No difference was found for ${formatCount(judged, "user")}, but ${formatCount(rows - judged, "user")} could not be judged.`;
  const who = exempt > 0 ? `Leaving out ${formatCount(exempt, "exempt user")}, everyone` : "Everyone";
  return withoutPlanName > 0
    ? `${who} who pays has access, and no one else does. Which plan they have was not checked.`
    : `${who} who pays has their plan, and no one else has one.`;
}
