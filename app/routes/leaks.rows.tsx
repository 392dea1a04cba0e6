import { useLoaderData } from "@remix-run/react";
import { counted } from "~/model/text";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";

import { FigureRows } from "~/ui/leaks/figure-rows";
import { formatFigure, LEAK_CAUSE_NAMES, LEAK_WORDS, MEASURE_WORDS } from "~/reports/leaks/labels";
import { formatDate, formatExact, titled } from "~/platform/format";
import { askedSchema } from "~/views/leaks/questions";
import { readFigure } from "~/views/leaks/rows";
import { withQuery } from "~/platform/paths";
import { parseFields } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("The rows of a figure");

export const loader = staffLoader("view", ({ services, query }) =>
  readFigure(services, parseFields(askedSchema, query), { cursor: query.cursor }),
);

export default function Figure() {
  const figure = useLoaderData<typeof loader>();
  const { measure, currency, leak, cause, from, to } = figure.question;
  const period =
    measure === "rate" ? `As of ${formatExact(to)}` : `${formatDate(from)} to ${formatDate(to - 1)}`;
  const scope = [
    leak && LEAK_WORDS[leak].name,
    cause && `Cause: ${LEAK_CAUSE_NAMES[cause]}`,
    period,
    counted(figure.count, "row"),
  ];
  return (
    <Page
      title={`${MEASURE_WORDS[measure].name}: ${formatFigure(figure.value, measure, currency)}`}
      lead={scope.filter(Boolean).join(" · ")}
      actions={<ExportLinks list="leaks" />}
      back={{ to: withQuery("/leaks", { view: currency }), text: "Leaks" }}
    >
      <Notice tone="neutral" title="How it is computed">
        {MEASURE_WORDS[measure].how} {leak && `The amount: ${LEAK_WORDS[leak].how}`}
      </Notice>
      <Card>
        <FigureRows {...figure} />
        <Pager next={figure.rows.next} />
      </Card>
    </Page>
  );
}
