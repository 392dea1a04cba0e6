import { Fragment } from "react";
import { renderToStaticMarkup } from "react-dom/server";
import { sum } from "~/model/collections";
import { HtmlFileHead } from "~/platform/html-file";
import type { Statement } from "../schema";
import { describeIssue, listHeadlines, listSections, titleOf } from ".";
import { pageStyles, STATEMENT_STYLES } from "./html-styles";
import type { Section, ViewTable } from "./layout";

/** A section with no more rows than this is kept on one printed page. */
const SHORT_SECTION_ROWS = 4;

/** Renders one HTML file that loads nothing and runs no script. React escapes the users' text. */
export function renderStatementHtml(statement: Statement): string {
  return `<!doctype html>${renderToStaticMarkup(<Document statement={statement} />)}`;
}

function Document({ statement }: { statement: Statement }) {
  const { id, revision, mode, warnings } = statement;
  const title = titleOf(statement);
  const footer = `${title} · Revision ${revision} · ${id}${mode === "test" ? " · Test mode" : ""}`;
  const styles = STATEMENT_STYLES + pageStyles(footer.replace(/[^\w ()·]/g, ""));
  return (
    <html lang="en">
      <HtmlFileHead title={`${title} · PaidUp`} styles={styles} />
      <body>
        <main>
          <header>
            <strong>PaidUp</strong>
            <span className="muted">Payments compared with access</span>
            {mode === "test" && <mark>Test mode</mark>}
          </header>
          <h1>{title}</h1>
          <p className="muted">{describeIssue(statement)}</p>
          <dl className="headlines">
            {listHeadlines(statement).map(({ name, values, detail }) => (
              <div key={name}>
                <dt>{name}</dt>
                <dd>
                  {values.map((value) => (
                    <strong key={value}>{value}</strong>
                  ))}
                  <small>{detail}</small>
                </dd>
              </div>
            ))}
          </dl>
          {warnings.length > 0 && (
            <aside>
              <strong>Limits of this statement</strong>
              <ul>
                {warnings.map((warning) => (
                  <li key={warning}>{warning}</li>
                ))}
              </ul>
            </aside>
          )}
          {listSections(statement).map((section) => (
            <DocumentSection key={section.id} {...section} />
          ))}
        </main>
      </body>
    </html>
  );
}

function DocumentSection({ id, title, lead, facts, tables, notes }: Section) {
  const isShort = sum(tables.map(({ count }) => count)) <= SHORT_SECTION_ROWS;
  return (
    <section id={id} className={isShort ? "short" : undefined}>
      <h2>{title}</h2>
      <p className="lead">{lead}</p>
      {facts && (
        <dl className="facts">
          {facts.map(([name, value]) => (
            <Fragment key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </Fragment>
          ))}
        </dl>
      )}
      {tables.map((table) => (
        <DocumentTable key={table.id} {...table} />
      ))}
      {notes.map((note) => (
        <p key={note} className="note">
          {note}
        </p>
      ))}
    </section>
  );
}

function DocumentTable({ title, columns, rows }: ViewTable) {
  const classOf = ({ isFigure }: ViewTable["columns"][number]) => (isFigure ? "figure" : undefined);
  return (
    <>
      {title && <h3>{title}</h3>}
      <div className="scroll">
        <table>
          <thead>
            <tr>
              {columns.map((column) => (
                <th
                  key={column.header}
                  scope="col"
                  className={classOf(column)}
                  style={column.width ? { width: `${column.width}%` } : undefined}
                >
                  {column.header}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows().map(({ key, cells, style }) => (
              <tr key={key} className={style}>
                {columns.map((column, index) => (
                  <td key={column.header} className={classOf(column)}>
                    {cells[index]?.text}
                    {cells[index]?.aside && <small>{cells[index].aside}</small>}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </>
  );
}
