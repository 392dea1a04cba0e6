import { z } from "zod";
import type { FormFields } from "~/admin/staff/guards";
import { AppError } from "~/platform/errors";
import { renderScanReport } from "~/reconcile/scan/report/report";
import { summarizeScan } from "~/reconcile/scan/report/summary";
import {
  describeMatch,
  describeScanInput,
  describeUse,
  findingSubjectOf,
  formatSectionHeading,
} from "~/reconcile/scan/report/text";
import { groupScanFindings, type Scan } from "~/reconcile/scan/scan";
import {
  type Answers,
  answersSchema,
  type ColumnPreview,
  mergeAnswers,
  type Question,
} from "~/reconcile/scan/users/questions";
import type { StripeMode } from "~/stripe/client";

/** A scan is not stored, so its result cannot be paged. The downloadable report has every row. */
const ROWS_PER_SECTION = 25;
const MAX_COLUMNS_SHOWN = 100;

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
    summary: summarizeScan(scan),
    patterns: scan.patterns,
    notes: [...describeScanInput(scan), ...scan.notes],
    sections,
    report: renderScanReport(scan, mode),
  };
}

export type MappingView = ReturnType<typeof toMappingView>;

/** The server keeps nothing between two uploads, so the form carries the earlier answers. */
export function toMappingView(preview: ColumnPreview[], questions: Question[], answers: Answers) {
  const shown = preview.filter(({ use }, place) => use !== null || place < MAX_COLUMNS_SHOWN);
  return {
    answers: JSON.stringify(answers),
    questions: questions
      .filter(({ choices }) => choices.length > 0)
      .map(({ text, choices }) => ({
        text,
        choices: choices.map(({ label, answer }) => ({ label, value: JSON.stringify(answer) })),
      })),
    columns: shown.map((column) => ({ ...column, useName: column.use && describeUse(column.use) })),
  };
}

const answerField = z
  .string()
  .transform((text, context) => {
    try {
      return JSON.parse(text);
    } catch {
      context.addIssue("not JSON");
    }
  })
  .pipe(answersSchema);

/** Each of the form's `answer…` fields holds answers as JSON. Later fields win. */
export function readAnswers(fields: FormFields): Answers {
  const texts = Object.entries(fields).flatMap(([name, text]) =>
    name.startsWith("answer") && text ? text : [],
  );
  const parsed = z.array(answerField).safeParse(texts);
  if (!parsed.success)
    throw new AppError("invalid", "The answers could not be read. Reload the page, and try again.");
  return mergeAnswers(...parsed.data);
}
