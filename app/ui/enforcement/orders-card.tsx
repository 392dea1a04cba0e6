import type { OrderListRow } from "~/reports/history/orders";
import { Badge } from "~/ui/kit/badge";
import { Card } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { ORDER_LABELS } from "~/ui/labels";
import { usePlanName } from "~/ui/shell/root-data";
import type { Page } from "~db/paging";

function PlanCell({ plan, quantity, note }: OrderListRow) {
  return (
    <>
      <span className="font-medium">{usePlanName()(plan)}</span>
      {quantity > 1 && ` × ${quantity}`}
      <Aside>{note}</Aside>
    </>
  );
}

const COLUMNS: Column<OrderListRow>[] = [
  { header: "Plan", kind: "main", cell: (order) => <PlanCell {...order} /> },
  { header: "State", cell: ({ state }) => <Badge {...ORDER_LABELS[state]} /> },
  { header: "Price", from: "xl", cell: ({ price }) => <Id id={price} /> },
  { header: "Order", from: "md", cell: ({ id }) => <Id id={id} /> },
  { header: "When", kind: "figure", cell: ({ at }) => <Time at={at} /> },
];

export function OrdersCard({ account, orders }: { account: string; orders: Page<OrderListRow> }) {
  return (
    <Card
      title="Orders"
      hint="Checkouts that the app started through PaidUp"
      action={<ExportLinks small list="orders" filter={{ account }} />}
    >
      <Table label="Orders" columns={COLUMNS} rows={orders} keyOf={({ id }) => id} cursorName="orders" />
    </Card>
  );
}
