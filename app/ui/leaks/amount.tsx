import { describeUnpriced, formatLeakMoney } from "~/reports/leaks/labels";
import type { LinkedFigure } from "~/reports/leaks/summary";

type Props = { figure: LinkedFigure; currency: string; bold?: boolean };

/** A figure in a table, which opens its cases. The link is plain, because a hundred of the router's take long to render. */
export function Amount({ figure, currency, bold }: Props) {
  const { value, count, unknown, to } = figure;
  if (count === 0) return <span className="text-muted">–</span>;
  return (
    <>
      <a
        href={to}
        className={`inline-block min-w-6 py-0.5 underline decoration-edge underline-offset-4 hover:text-accent ${bold ? "font-semibold" : ""}`}
      >
        {formatLeakMoney(figure, currency)}
      </a>
      {unknown > 0 && value > 0 && (
        <span className="block text-muted text-xs" title={describeUnpriced(unknown)}>
          + {unknown} unknown
        </span>
      )}
    </>
  );
}
