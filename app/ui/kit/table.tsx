import type { Key, ReactNode } from "react";

const SHOWN_FROM = { sm: "max-sm:hidden", md: "max-md:hidden", xl: "max-xl:hidden" };

export type Column<Row> = {
  header: string;
  cell(row: Row): ReactNode;
  /** `main` takes the spare width, `wrap` breaks on a narrow screen, `figure` and `action` sit on the right. */
  kind?: "main" | "wrap" | "figure" | "action";
  /** Left out on screens narrower than this. */
  from?: keyof typeof SHOWN_FROM;
};

const KINDS = {
  plain: "whitespace-nowrap text-left",
  main: "wrap-anywhere w-full min-w-32 text-left",
  wrap: "max-md:wrap-anywhere text-left max-md:min-w-28 md:whitespace-nowrap",
  figure: "whitespace-nowrap text-right tabular-nums",
  action: "whitespace-nowrap text-right",
};

type Props<Row> = {
  label: string;
  columns: Column<Row>[];
  rows: Row[];
  keyOf(row: Row): Key;
  empty?: ReactNode;
};

export function Table<Row>({ label, columns, rows, keyOf, empty }: Props<Row>) {
  if (rows.length === 0) return empty;
  const classOf = ({ kind, from }: Column<Row>) =>
    `px-2.5 py-2 sm:px-3 sm:first:pl-4 sm:last:pr-4 ${KINDS[kind ?? "plain"]} ${from ? SHOWN_FROM[from] : ""}`;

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

/** A cell's quieter second line. */
export function Aside({ children }: { children: ReactNode }) {
  return <span className="mt-0.5 block font-normal text-muted text-xs">{children}</span>;
}
