import { personPath } from "~/platform/paths";
import type { Cell, Row } from "~/reports/statements/view/layout";
import { Card, Details } from "~/ui/kit/card";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { SectionView } from "./statement.server";

export function SectionCard({
  section: { id, title, lead, facts, tables, notes },
}: {
  section: SectionView;
}) {
  return (
    <div id={id} className="min-w-0 scroll-mt-24 [font-variant-ligatures:no-contextual]">
      <Card title={title}>
        <div className="divide-y">
          <p className="wrap-anywhere px-4 py-3">{lead}</p>
          {facts && <Details rows={Object.fromEntries(facts)} />}
          {tables.map((table) => (
            <div key={table.id}>
              {table.title && <h3 className="px-4 pt-3 pb-2 font-medium">{table.title}</h3>}
              <Table
                label={table.title ?? title}
                columns={toColumns(table)}
                rows={table.page}
                cursorName={table.id}
                keyOf={({ key }) => key}
              />
            </div>
          ))}
          {notes.length > 0 && (
            <div className="wrap-anywhere grid gap-1 px-4 py-3 text-muted text-xs">
              {notes.map((note) => (
                <p key={note}>{note}</p>
              ))}
            </div>
          )}
        </div>
      </Card>
    </div>
  );
}

function toColumns({ columns }: SectionView["tables"][number]): Column<Row>[] {
  return columns.map(({ header, isFigure, width }, index) => ({
    header,
    kind: isFigure ? "figure" : width ? undefined : "main",
    cell: ({ cells, style }) => {
      const emphasis = style === "total" ? "font-semibold" : style === "part" && index === 0 ? "pl-4" : "";
      const wrapping = isFigure || width ? "whitespace-pre" : "min-w-44 whitespace-pre-line";
      return (
        <div className={`${emphasis} ${wrapping}`}>
          {cells[index] && <CellText {...cells[index]} isFigure={isFigure} />}
        </div>
      );
    },
  }));
}

function CellText({ text, aside, customer, isFigure }: Cell & { isFigure?: boolean }) {
  const to = customer && personPath(customer);
  return (
    <>
      {to ? <RowLink to={to}>{text}</RowLink> : text}
      {aside && (
        <Aside>
          <span className={isFigure ? undefined : "block min-w-24 max-w-md whitespace-pre-line"}>
            {aside}
          </span>
        </Aside>
      )}
    </>
  );
}
