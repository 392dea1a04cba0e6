import { Link } from "@remix-run/react";
import { formatMoney, type Money } from "~/model/money";
import { withQuery } from "~/platform/paths";
import { type Conversion, convert } from "~/reports/leaks/conversion";
import { describeUnpriced, formatLeakMoney, formatShare, LEAK_GROUP_LABELS } from "~/reports/leaks/labels";
import type { LeakSummary } from "~/reports/leaks/summary";
import { Card } from "~/ui/kit/card";
import { Aside, type Column, Table } from "~/ui/kit/table";

type Line = { name: string; known: Money[]; unknown: number; linkOf(currency: string): string; isMrr?: true };

const RATE = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 10 });
const namesOf = (currencies: string[]) => currencies.join(", ").toUpperCase();

export function ConvertedTotals({ totals, revenue, conversion }: LeakSummary & { conversion: Conversion }) {
  const { currency, used, missing } = conversion;
  const target = currency.toUpperCase();
  const mrr = convert(revenue.totals, conversion).amount;
  const lines: Line[] = totals.map(({ group, known, unknown }) => ({
    name: LEAK_GROUP_LABELS[group].name,
    known,
    unknown,
    linkOf: (currency) => withQuery("/leaks/rows", { currency, measure: "rate", group }),
  }));
  if (revenue.totals.length > 0)
    lines.push({ name: "MRR", known: revenue.totals, unknown: 0, linkOf: () => "/accounts", isMrr: true });

  const figureOf = ({ known, unknown }: Line) => ({ value: convert(known, conversion).amount, unknown });
  const columns: Column<Line>[] = [
    {
      header: "All currencies",
      kind: "main",
      cell: ({ name, known, unknown, linkOf }) => (
        <>
          <span className="font-medium">{name}</span>{" "}
          <span className="text-muted max-sm:block sm:ml-2">
            {known.map((money, index) => (
              <span key={money.currency}>
                {index > 0 && " + "}
                <Link
                  to={linkOf(money.currency)}
                  className="inline-block min-w-6 py-0.5 underline decoration-edge underline-offset-4 hover:text-accent"
                >
                  {formatMoney(money)}
                </Link>
                {missing.includes(money.currency) && " (left out)"}
              </span>
            ))}
            {unknown > 0 && `${known.length > 0 ? " + " : ""}${describeUnpriced(unknown)}`}
          </span>
        </>
      ),
    },
    {
      header: `Converted, ${target} / mo`,
      kind: "figure",
      cell: (line) => <span className="font-semibold">{formatLeakMoney(figureOf(line), currency)}</span>,
    },
    {
      header: "Of MRR",
      kind: "figure",
      cell: (line) => (line.isMrr ? null : formatShare(figureOf(line), mrr)),
    },
  ];
  const rates = used.map((each) => `1 ${each.currency.toUpperCase()} = ${RATE.format(each.rate)} ${target}`);
  return (
    <Card
      title={`Converted to ${target}`}
      hint={rates.length > 0 && `at your own rates: ${rates.join(", ")}`}
    >
      <Table label={`Converted to ${target}`} columns={columns} rows={lines} keyOf={({ name }) => name} />
      {missing.length > 0 && <MissingRates {...conversion} />}
    </Card>
  );
}

function MissingRates({ currency, missing, hasWrongBase }: Conversion) {
  const target = currency.toUpperCase();
  const example = `rates: { ${missing.map((name) => `${name}: RATE`).join(", ")} }`;
  return (
    <p className="border-t px-4 py-2">
      <span className="font-medium">
        {namesOf(missing)} {missing.length === 1 ? "is" : "are"} left out of these totals.
      </span>
      <Aside>
        {hasWrongBase ? (
          `No rate is used, because paidup.yaml gives ${target} itself a rate other than 1. Each rate must be what one unit is worth in ${target}.`
        ) : (
          <>
            Add <code>{example}</code> to paidup.yaml, where RATE is what one unit is worth in {target}.
          </>
        )}
      </Aside>
    </p>
  );
}
