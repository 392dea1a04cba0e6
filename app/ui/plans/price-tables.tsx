import { Link } from "@remix-run/react";
import type { Price } from "~/model/facts";
import { formatMoney } from "~/model/money";
import { describeInterval } from "~/model/orders";
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { Id } from "~/ui/kit/copy";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { usePlanName, useRootData } from "~/ui/shell/root-data";
import type { PlansView, PriceList, PriceRow } from "./plans.server";
import { AddToPlanDialog, RemovePriceDialog } from "./price-dialogs";

function formatAmount(price: Price): string {
  const { unitAmount, currency, interval, metered, detail } = price;
  if (detail === "missing") return "Not known";
  const period = interval ? ` / ${describeInterval(price)}` : " once";
  if (metered) return `By usage${period}`;
  if (unitAmount === null || !currency) return `Varies${period}`;
  return formatMoney({ amount: Math.round(unitAmount), currency }) + period;
}

function describeListing({ price, listedAs, added }: PriceRow, isListed: boolean): string | null {
  if (!isListed) return [price.product, price.lookupKey].filter(Boolean).join(" · ");
  if (listedAs === price.id) return null;
  if (listedAs) return `Through its ${listedAs === price.product ? "product" : "lookup key"} ${listedAs}`;
  return added ? `Added here by ${added.actor}` : "Through a trial offer";
}

function WaitingLink({ customers }: { customers: number }) {
  const isUnidentified = Boolean(useRootData().signedIn?.setup.unidentified);
  return (
    <Link
      to={`/findings?view=${isUnidentified ? "other" : "stuck"}&kind=unknown_price`}
      className="link text-xs"
    >
      {formatCount(customers, "customer")} paid for it
    </Link>
  );
}

const priceColumns = (isListed: boolean): Column<PriceRow>[] => [
  {
    header: "Price",
    kind: "main",
    cell: (row) => (
      <>
        <Id id={row.price.id} />
        <Aside>{describeListing(row, isListed)}</Aside>
        {row.waiting > 0 && <WaitingLink customers={row.waiting} />}
        {!isListed && (
          <div className="mt-2 sm:hidden">
            <AddButton {...row} />
          </div>
        )}
      </>
    ),
  },
  { header: "Amount", kind: "figure", cell: ({ price }) => formatAmount(price) },
  {
    header: "Subscribers",
    kind: "figure",
    cell: ({ price, subscribers }) => (price.interval || subscribers > 0 ? formatNumber(subscribers) : null),
  },
];

const AddButton = ({ price, waiting }: PriceRow) => (
  <AddToPlanDialog small price={price.id} isUrgent={waiting > 0} />
);

const ADD_COLUMN: Column<PriceRow> = {
  header: "Add",
  kind: "action",
  from: "sm",
  cell: (row) => <AddButton {...row} />,
};

type Props = { label: string; list: PriceList; isListed?: boolean; hasPrices: boolean };

export function PriceTable({ label, list: { rows, total, unmatched }, isListed = true, hasPrices }: Props) {
  const columns = isListed ? priceColumns(true) : [...priceColumns(false), ADD_COLUMN];
  return (
    <>
      <Table label={label} columns={columns} rows={rows} keyOf={({ price }) => price.id} />
      {total > rows.length && (
        <p className="border-t px-4 py-2 text-muted">
          And {formatCount(total - rows.length, "more price")}, with no more subscribers than these.
        </p>
      )}
      {unmatched.length > 0 && (
        <p className="wrap-anywhere border-t px-4 py-2 text-muted first:border-t-0">
          The file lists {unmatched.join(", ")},{" "}
          {hasPrices
            ? "which fits no price that PaidUp has read from Stripe."
            : "and no price has been read from Stripe yet."}
        </p>
      )}
    </>
  );
}

export function AddedPriceTable({ added }: Pick<PlansView, "added">) {
  const nameOf = usePlanName();
  const columns: Column<PlansView["added"][number]>[] = [
    {
      header: "Price",
      kind: "main",
      cell: ({ price, actor, at, unusedBecause }) => (
        <>
          <Id id={price} /> {unusedBecause && <Badge tone="neutral" text="Not used" />}
          <Aside>
            Added by {actor} <Time at={at} />. {unusedBecause}
          </Aside>
        </>
      ),
    },
    { header: "Plan", kind: "wrap", cell: ({ plan }) => nameOf(plan) },
    { header: "Remove", kind: "action", cell: ({ price }) => <RemovePriceDialog price={price} /> },
  ];
  return <Table label="Added prices" columns={columns} rows={added} keyOf={({ price }) => price} />;
}
