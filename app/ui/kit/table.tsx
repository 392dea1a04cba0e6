import type { Key, ReactNode } from "react";
import type { Page } from "~db/paging";
import { Pager } from "./pager";

const SHOWN_FROM = { sm: "max-sm:hidden", md: "max-md:hidden", xl: "max-xl:hidden" };

export type Column<Row> = {
  header: string;
  cell(row: Row): ReactNode;
  /** `main` takes the spare width, `wrap` and `value` wrap when narrow, and `figure` and `action` align right. */
  kind?: "main" | "wrap" | "value" | "figure" | "action";
  /** The column is hidden on screens narrower than this breakpoint. */
  from?: keyof typeof SHOWN_FROM;
};

const KIND_CLASSES = {
  plain: "whitespace-nowrap text-left",
  main: "wrap-anywhere w-full min-w-32 text-left",
  wrap: "max-md:wrap-anywhere text-left max-md:min-w-28 md:whitespace-nowrap",
  value: "max-sm:wrap-anywhere text-left sm:min-w-28 xl:min-w-44",
  figure: "whitespace-nowrap text-right tabular-nums",
  action: "whitespace-nowrap text-right",
};

type Props<Row> = {
  label: string;
  columns: Column<Row>[];
  /** A page of rows is followed by its pager, whose query parameter is `cursorName`. */
  rows: Row[] | Page<Row>;
  cursorName?: string;
  keyOf(row: Row): Key;
  empty?: ReactNode;
};

export function Table<Row>({ rows, cursorName, ...props }: Props<Row>) {
  if (Array.isArray(rows)) return <RowTable rows={rows} {...props} />;
  return (
    <>
      <RowTable rows={rows.data} {...props} />
      <Pager next={rows.next} name={cursorName} />
    </>
  );
}

function RowTable<Row>({ label, columns, rows, keyOf, empty }: Omit<Props<Row>, "rows"> & { rows: Row[] }) {
  if (rows.length === 0) return empty;
  const classOf = ({ kind, from }: Column<Row>) =>
    `px-2.5 py-2 sm:px-3 sm:first:pl-4 sm:last:pr-4 ${KIND_CLASSES[kind ?? "plain"]} ${from ? SHOWN_FROM[from] : ""}`;

  return (
    <div className="relative overflow-x-auto">
      <table aria-label={label} className="w-full">
        <thead>
          <tr className="bg-canvas/60 text-muted text-xs">
            {columns.map((column) => (
              <th key={column.header} scope="col" className={`font-medium ${classOf(column)}`}>
                <span className={column.kind === "action" ? "sr-only" : undefined}>{column.header}</span>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)} className="border-t hover:bg-canvas">
              {columns.map((column) => (
                <td key={column.header} className={classOf(column)}>
                  {column.cell(row) ?? <span className="text-muted">–</span>}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** A muted second line in a cell. */
export function Aside({ children }: { children: ReactNode }) {
  return <span className="mt-0.5 block font-normal text-muted text-xs">{children}</span>;
}
