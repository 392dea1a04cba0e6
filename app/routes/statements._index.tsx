import { useLoaderData } from "@remix-run/react";
import { monthStart } from "~/model/leaks/figures";
import { toIsoMonth } from "~/model/time";
import { pageTitleMeta } from "~/platform/format";
import { getState } from "~/platform/install/state";
import { nameOfMonth } from "~/reports/statements/month";
import { issueStatement, listStatements } from "~/reports/statements/statements";
import { Card } from "~/ui/kit/card";
import { PageLayout } from "~/ui/kit/page";
import { IssueDialog, StatementTable } from "~/ui/statements/statement-list";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Statements");

export const loader = staffLoader("audit", async ({ services: { db, clock, config }, query }) => {
  const now = clock.now();
  const first = monthStart(Math.min(now, (await getState(db.read, "firstStart")) ?? now));
  const months = [];
  for (let start = monthStart(now); start >= first; start = monthStart(start, -1))
    months.push(toIsoMonth(start));
  return {
    statements: await listStatements(db.read, { cursor: query.cursor }),
    months,
    mailedTo: config.statements.email,
  };
});

export const action = staffAction({
  async issueStatement({ services, actor, fields }) {
    const { month, revision } = await issueStatement(services, { month: fields.month }, actor);
    return `Revision ${revision} of the statement for ${nameOfMonth(month)} is issued.`;
  },
});

export default function Statements() {
  const { statements, months, mailedTo } = useLoaderData<typeof loader>();
  const mailing =
    mailedTo.length > 0 ? ` On the first of each month, one is mailed to ${mailedTo.join(", ")}.` : "";
  return (
    <PageLayout
      title="Statements"
      lead={`A month's checks, exceptions and payments, to hand to an accountant or an auditor.${mailing}`}
      actions={<IssueDialog months={months} />}
    >
      <Card>
        <StatementTable statements={statements} />
      </Card>
    </PageLayout>
  );
}
