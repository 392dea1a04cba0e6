import { useLoaderData } from "@remix-run/react";
import { addFigures, isDuration } from "~/model/leaks/figures";
import { formatCount } from "~/model/text";
import { formatDate, formatDuration, formatExactTime, pageTitleMeta } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import { type LeakFigureView, loadLeakFigureView } from "~/reports/leaks/cases";
import {
  formatLeakTotals,
  LEAK_CAUSE_LABELS,
  LEAK_GROUP_LABELS,
  LEAK_LABELS,
  MEASURE_LABELS,
} from "~/reports/leaks/labels";
import { leakParamsSchema } from "~/reports/leaks/queries";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { LeakFigureTable } from "~/ui/leaks/figure-rows";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("The cases behind a figure");

export const loader = staffLoader("view", ({ services, query }) =>
  loadLeakFigureView(services, parseFormFields(leakParamsSchema, query), { cursor: query.cursor }),
);

/** A figure for a part of a group is named for that part, so that a group's name always means its whole sum. */
function headlineOf({ question: { measure, currency, leak, cause }, figures }: LeakFigureView): string {
  const parts = figures.map(({ group, value, count, unknown }) => {
    const ofMoney = leak ? LEAK_LABELS[leak].name : group && LEAK_GROUP_LABELS[group].name;
    const name = `${MEASURE_LABELS[measure].name ?? ofMoney}${cause ? ", from this cause" : ""}`;
    if (isDuration(measure)) return `${name}: ${count > 0 ? formatDuration(value) : "none yet"}`;
    const money = formatLeakTotals({ known: [{ amount: value, currency }], unknown }, currency);
    return `${name}: ${money} ${measure === "accrued" ? "in this period" : "a month"}`;
  });
  return parts.join(" · ");
}

export default function Figure() {
  const view = useLoaderData<typeof loader>();
  const { measure, currency, group, leak, cause, from, last } = view.question;
  const { count, unknown } = addFigures(view.figures);
  const span = from > last ? `From ${formatDate(from)}` : `${formatDate(from)} to ${formatDate(last)}`;
  const part = leak ? LEAK_LABELS[leak] : group && LEAK_GROUP_LABELS[group];
  const scope = [
    MEASURE_LABELS[measure].name && part?.name,
    cause && `Cause: ${LEAK_CAUSE_LABELS[cause]}`,
    measure === "rate" ? `As of ${formatExactTime(last)}` : span,
    currency.toUpperCase(),
    formatCount(count, "case") + (unknown > 0 ? `, ${unknown} with no known price` : ""),
  ];
  return (
    <PageLayout
      title={headlineOf(view)}
      lead={scope.filter(Boolean).join(" · ")}
      actions={<ExportLinks list="leaks" />}
      back={{ to: withQuery("/leaks", { view: currency }), text: "Leaks" }}
    >
      <Notice tone="neutral" title="How it is computed">
        {MEASURE_LABELS[measure].how} {part && `The amount: ${part.how}`}
      </Notice>
      <Card>
        <LeakFigureTable {...view} />
      </Card>
    </PageLayout>
  );
}
