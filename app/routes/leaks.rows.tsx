import { useLoaderData } from "@remix-run/react";
import { formatCount } from "~/model/text";
import { formatDate, formatExactTime, pageTitleMeta } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import { formatLeakFigure, LEAK_CAUSE_LABELS, LEAK_LABELS, MEASURE_LABELS } from "~/reports/leaks/labels";
import { leakParamsSchema, loadLeakFigureView } from "~/reports/leaks/queries";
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

export default function Figure() {
  const figure = useLoaderData<typeof loader>();
  const { measure, currency, leak, cause, from, to } = figure.question;
  const period =
    measure === "rate" ? `As of ${formatExactTime(to)}` : `${formatDate(from)} to ${formatDate(to - 1)}`;
  const scope = [
    leak && LEAK_LABELS[leak].name,
    cause && `Cause: ${LEAK_CAUSE_LABELS[cause]}`,
    period,
    formatCount(figure.count, "case"),
  ];
  return (
    <PageLayout
      title={`${MEASURE_LABELS[measure].name}: ${formatLeakFigure(figure.value, measure, currency)}`}
      lead={scope.filter(Boolean).join(" · ")}
      actions={<ExportLinks list="leaks" />}
      back={{ to: withQuery("/leaks", { view: currency }), text: "Leaks" }}
    >
      <Notice tone="neutral" title="How it is computed">
        {MEASURE_LABELS[measure].how} {leak && `The amount: ${LEAK_LABELS[leak].how}`}
      </Notice>
      <Card>
        <LeakFigureTable {...figure} />
      </Card>
    </PageLayout>
  );
}
