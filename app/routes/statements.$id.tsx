import { useLoaderData } from "@remix-run/react";
import { Download } from "lucide-react";
import { pageTitleMeta } from "~/platform/format";
import { statementPath } from "~/platform/paths";
import { signOffStatement } from "~/reports/statements/statements";
import { Badge } from "~/ui/kit/badge";
import { ButtonLink } from "~/ui/kit/button";
import { FormDialog } from "~/ui/kit/dialog";
import { Notice, Warning } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Tile, TileRow } from "~/ui/kit/tile";
import { SectionCard } from "~/ui/statements/section-card";
import { loadStatementPage } from "~/ui/statements/statement.server";
import { stateOfStatement } from "~/ui/statements/statement-list";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Statement");

export const loader = staffLoader("audit", ({ services, id, query, staff }) =>
  loadStatementPage(services.db.read, id, query, staff.email),
);

export const action = staffAction({
  async signOff({ services, actor, role, fields: { statement = "" } }) {
    await signOffStatement(services, statement, { actor, role });
    return "You have signed off this statement. The audit trail records it.";
  },
});

export default function StatementPage() {
  const page = useLoaderData<typeof loader>();
  const { id, title, replacedBy, warnings } = page;
  return (
    <PageLayout
      title={title}
      badge={<Badge {...stateOfStatement(page)} />}
      lead={page.issue}
      back={{ to: "/statements", text: "Statements" }}
      actions={
        <>
          {["HTML", "JSON"].map((format) => (
            <ButtonLink
              key={format}
              to={`${statementPath(id)}/download?format=${format.toLowerCase()}`}
              aria-label={`Download as ${format}`}
              reloadDocument
            >
              <Download aria-hidden /> {format}
            </ButtonLink>
          ))}
          {page.canSignOff && (
            <FormDialog
              look="primary"
              opener="Sign off"
              title="Sign off this statement?"
              about="The audit trail will record that you reviewed this revision, with its hash. This cannot be undone."
              submit="Sign off"
              values={{ intent: "signOff", statement: id }}
            />
          )}
        </>
      }
    >
      {replacedBy && (
        <Warning
          tone="warn"
          title={`Revision ${replacedBy.revision} has replaced this one.`}
          link={{ to: statementPath(replacedBy.id), text: "Open it" }}
        />
      )}
      <TileRow>
        {page.headlines.map(({ section, name, values, detail }) => (
          <Tile
            key={name}
            to={`#${section}`}
            name={name}
            value={values.map((value) => (
              <span key={value} className="block">
                {value}
              </span>
            ))}
          >
            {detail}
          </Tile>
        ))}
      </TileRow>
      {warnings.length > 0 && (
        <Notice tone="neutral" title="Limits of this statement">
          {warnings.map((warning) => (
            <p key={warning}>{warning}</p>
          ))}
        </Notice>
      )}
      {page.sections.map((section) => (
        <SectionCard key={section.id} section={section} />
      ))}
    </PageLayout>
  );
}
