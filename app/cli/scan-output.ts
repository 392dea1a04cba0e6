// What `paidup scan` prints.
import { toIso } from "~/model/time";
import { summarizeScan } from "~/reconcile/scan/report/summary";
import {
  describeMatch,
  describeScanInput,
  findingSubjectOf,
  formatSectionHeading,
} from "~/reconcile/scan/report/text";
import { groupScanFindings, type Scan } from "~/reconcile/scan/scan";
import { toPublicFinding } from "~/reports/public-json";
import { sanitizeForTerminal } from "./progress";

const MAX_LISTED = 25;
/** Findings that a set-up problem probably explains are not worth a screenful. */
const MAX_LISTED_AFTER_PATTERN = 5;

export function printScan(scan: Scan, asJson: boolean): void {
  const join = (lines: string[]) => lines.map(sanitizeForTerminal).join("\n");
  const { headline, doubt } = summarizeScan(scan);
  const opening = [
    ...describeScanInput(scan),
    ...scan.notes,
    "",
    headline,
    ...(doubt ? [doubt] : []),
    ...scan.patterns.flatMap(({ message, remedy }) => [
      "",
      `Probably a set-up problem: ${message}`,
      `  ${remedy}`,
    ]),
  ];
  if (asJson) console.error(join(opening));
  console.log(asJson ? JSON.stringify(toScanJson(scan), null, 2) : join([...opening, ...listFindings(scan)]));
}

function listFindings(scan: Scan): string[] {
  const limit = scan.patterns.length > 0 ? MAX_LISTED_AFTER_PATTERN : MAX_LISTED;
  return groupScanFindings(scan).flatMap((section) => {
    const rest = section.findings.length - limit;
    return [
      "",
      formatSectionHeading(section),
      ...section.findings
        .slice(0, limit)
        .flatMap((finding) => [
          `  ${findingSubjectOf(finding)}: ${finding.message}`,
          `    ${describeMatch(finding)}`,
        ]),
      ...(rest > 0 ? [`  … and ${rest} more; --html or --json lists them all.`] : []),
    ];
  });
}

function toScanJson(scan: Scan) {
  const { findings, at, rows, columns, ignoredColumns, matched, notes, patterns, source, coverage } = scan;
  const serialized = findings.map((finding, index) => ({
    ...toPublicFinding({
      ...{ field: null, expectedValue: null, actualValue: null },
      ...finding,
      seq: index,
      id: `scan_${index + 1}`,
      state: "open",
      openedAt: at,
      run: null,
      closed: null,
      fix: null,
    }),
    row: finding.row,
    matchedBy: finding.matchedBy,
  }));
  return {
    findings: serialized,
    scannedAt: toIso(at),
    rows,
    notJudged: rows - coverage.judged,
    columns,
    ignoredColumns,
    matched,
    patterns,
    source: { ...source, asOf: source.asOf === null ? null : toIso(source.asOf) },
    notes,
  };
}
