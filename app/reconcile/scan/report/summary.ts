// What a scan found, in the few sentences and figures that open its output, its page and its report.
import type { FindingKind } from "~/model/findings";
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { groupScanFindings, type Scan } from "../scan";
import { formatSectionMoney } from "./text";

type ScanSummary = {
  /** `good` only if every row was judged against Stripe as it is now, and nothing differs. */
  tone: "good" | "neutral" | "warn";
  headline: string;
  /** Why Stripe's side may be out of date or incomplete. */
  doubt: string | null;
  figures: { name: string; value: string; detail: string }[];
};

export function summarizeScan(scan: Scan): ScanSummary {
  const { findings, rows, coverage, source } = scan;
  const sections = groupScanFindings(scan);
  const figureOf = (name: string, kind: FindingKind, loss: string) => {
    const section = sections.find((candidate) => candidate.kind === kind);
    const money = section && formatSectionMoney(section);
    const detail = section ? (money ? `${money} ${loss}` : "The amount is not known") : "None found";
    return { name, value: formatNumber(section?.findings.length ?? 0), detail };
  };
  const others = findings.filter(({ kind }) => kind !== "locked_out" && kind !== "unpaid_access").length;
  const isComplete = coverage.judged === rows;
  const isCertain = isComplete && source.doubt === null && !scan.mayLackRows;
  return {
    tone: findings.length > 0 ? "warn" : isCertain ? "good" : "neutral",
    headline: findings.length > 0 ? describeDifferences(scan) : describeNoDifferences(scan),
    doubt: source.doubt,
    figures: [
      figureOf("Pay, and are locked out", "locked_out", "at risk"),
      figureOf("Have access, unpaid", "unpaid_access", "not collected"),
      {
        name: "Other findings",
        value: formatNumber(others),
        detail: others > 0 ? "Listed below" : "None found",
      },
      {
        name: "Users judged",
        value: formatNumber(coverage.judged),
        detail: isComplete
          ? "All that were read"
          : `${formatNumber(rows - coverage.judged)} more could not be judged`,
      },
    ],
  };
}

function describeDifferences({ findings, patterns, rows, coverage }: Scan): string {
  const explained = Math.min(
    findings.length,
    patterns.reduce((total, pattern) => total + pattern.findings, 0),
  );
  const share = explained === findings.length ? "They" : `${formatNumber(explained)} of them`;
  return [
    `The scan of ${formatCount(rows, "user")} has ${formatCount(findings.length, "finding")}.`,
    explained > 0 && `${share} probably come from the set-up.`,
    coverage.judged < rows && `${formatCount(rows - coverage.judged, "user")} could not be judged.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** The verdict of a scan with no findings. It claims only what was compared. */
export function describeNoDifferences({ rows, mayLackRows, coverage, source }: Scan): string {
  const { judged, exempt, withoutPlanName } = coverage;
  if (judged === 0) return `None of the ${formatCount(rows, "user")} could be judged.`;
  const found = `No difference was found for ${formatCount(judged, "user")}`;
  if (mayLackRows) return `${found}, but the app may have more.`;
  if (judged < rows) return `${found}, but ${formatNumber(rows - judged)} more could not be judged.`;
  if (source.doubt !== null || source.kind === "export")
    return `${found}, in what the scan could see of Stripe.`;
  const who = exempt > 0 ? `Leaving out ${formatCount(exempt, "exempt user")}, everyone` : "Everyone";
  return withoutPlanName > 0
    ? `${who} who pays has access, and no one else does. Which plan they have was not checked.`
    : `${who} who pays has their plan, and no one else has one.`;
}

/** What each kind of finding means, for a reader who has not seen PaidUp. */
export const SECTION_MEANINGS: Record<FindingKind, string> = {
  locked_out: "They pay in Stripe, and the app gives them no plan.",
  wrong_plan: "The app gives them another plan than the one that they pay for.",
  unpaid_access: "The app gives them a paid plan, and nothing in Stripe pays for it.",
  unlinked_payer: "Stripe has a payment, and no row has that customer's id or email.",
  unknown_price: "It is not known what access these payments should give.",
  link_conflict: "Several users claim the same payments.",
  double_billed: "They pay more than once for the same access.",
  unused_payment: "They paid for time in which they get nothing.",
  unpaid_invoice: "They keep their plan although an invoice was not paid.",
  refunded_active: "Money was returned, and what it bought was not taken back.",
  not_collecting: "Their subscription goes on, and Stripe collects nothing for it.",
  credit_gap: "They have fewer credits than they paid for.",
  stale_session: "A session still has an older plan.",
  field_mismatch: "The plan is right, and another value in the app differs from what is paid for.",
  over_limit: "They use more of a limit than their plan includes.",
  unknown_customer: "The id in the app may be mistyped, or from another Stripe account or mode.",
  unreadable_row: "These values were not compared.",
};
