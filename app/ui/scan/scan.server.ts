import type { Mode } from "~/platform/config/settings";
import { reportOf } from "~/reconcile/scan/report";
import { type Scan, sectionsOf } from "~/reconcile/scan/scan";
import { ALL_AGREE, headingOf, howItWasRead, howMatched, whoIs } from "~/reconcile/scan/text";

/** Nothing is stored, so there is no next page to ask for. The report has every row. */
const ROWS_PER_SECTION = 25;

export type ScanView = ReturnType<typeof showScan>;

export function showScan(scan: Scan, mode: Mode) {
  const sections = sectionsOf(scan).map((section) => ({
    heading: headingOf(section),
    more: Math.max(0, section.findings.length - ROWS_PER_SECTION),
    rows: section.findings.slice(0, ROWS_PER_SECTION).map((finding, place) => ({
      place,
      who: whoIs(finding),
      message: finding.message,
      matched: howMatched(finding),
      monthly: finding.monthly,
    })),
  }));
  return {
    verdict:
      sections
        .map(({ heading }) => `${heading}.`)
        .slice(0, 3)
        .join(" ") || ALL_AGREE,
    notes: [...howItWasRead(scan), ...scan.notes],
    sections,
    report: reportOf(scan, mode),
  };
}
