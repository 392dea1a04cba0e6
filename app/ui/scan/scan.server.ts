import { renderScanReport } from "~/reconcile/scan/report";
import { groupScanFindings, type Scan } from "~/reconcile/scan/scan";
import {
  describeMatch,
  describeNoDifferences,
  describeScanInput,
  findingSubjectOf,
  formatSectionHeading,
} from "~/reconcile/scan/text";
import type { StripeMode } from "~/stripe/client";

/** A scan is not stored, so its result cannot be paged. The downloadable report has every row. */
const ROWS_PER_SECTION = 25;

export type ScanView = ReturnType<typeof toScanView>;

export function toScanView(scan: Scan, mode: StripeMode) {
  const sections = groupScanFindings(scan).map((section) => ({
    heading: formatSectionHeading(section),
    more: Math.max(0, section.findings.length - ROWS_PER_SECTION),
    rows: section.findings.slice(0, ROWS_PER_SECTION).map((finding, place) => ({
      place,
      who: findingSubjectOf(finding),
      message: finding.message,
      matched: describeMatch(finding),
      monthly: finding.monthly,
      amount: finding.amount,
    })),
  }));
  return {
    verdict:
      sections
        .map(({ heading }) => `${heading}.`)
        .slice(0, 3)
        .join(" ") || describeNoDifferences(scan),
    notes: [...describeScanInput(scan), ...scan.notes],
    sections,
    report: renderScanReport(scan, mode),
  };
}
