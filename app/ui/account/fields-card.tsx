import type { ReactNode } from "react";
import { type FieldVerdict, NO_VALUE, USED_PREFIX } from "~/model/app/fields";
import { groupBy } from "~/model/collections";
import type { FieldValue } from "~/model/findings";
import { labelOf } from "~/model/text";
import { formatDate, formatExactTime } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { Card } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import type { Label } from "~/ui/kit/tone";
import { usePlanName } from "~/ui/shell/root-data";
import type { AppRowView } from "./app-side.server";

type View = NonNullable<AppRowView>;
type Field = View["fields"][number];

const FIELD_LABELS = new Map([
  ["plan", "Plan"],
  ["quantity", "Quantity"],
  ["period_end", "Period ends"],
  ["addons", "Add-ons"],
]);

const VERDICT_LABELS: Record<FieldVerdict["verdict"], Label> = {
  right: { text: "Agrees", tone: "good" },
  wrong: { text: "Differs", tone: "warn" },
  not_checked: { text: "Not checked", tone: "neutral" },
};

const labelOfField = (field: string) =>
  FIELD_LABELS.get(field) ?? `${labelOf(field.slice(USED_PREFIX.length))} in use`;

function VerdictBadge({ field, verdict }: Field) {
  const isOver = verdict === "wrong" && field.startsWith(USED_PREFIX);
  return <Badge {...VERDICT_LABELS[verdict]} {...(isOver && { text: "Too many" })} />;
}

/** Shows Stripe, PaidUp and the app side by side, with a verdict for each field. */
export function FieldsCard({ fields: all, row, error }: View) {
  const fields = all.filter(({ why }) => why !== NO_VALUE);
  const absent = all.filter(({ why }) => why === NO_VALUE).map(({ field }) => labelOfField(field));
  const nameOf = usePlanName();

  function show(field: string, value: FieldValue): ReactNode {
    if (value === null) return null;
    if (Array.isArray(value)) return value.map(nameOf).join(", ") || "None";
    if (typeof value === "number") return value.toLocaleString("en-US");
    if (field === "plan") return nameOf(value);
    // Any other text is a time, or a value that could not be read.
    const time = field === "period_end" && /^\d{4}-.*Z$/.test(value) ? Date.parse(value) : Number.NaN;
    if (Number.isNaN(time)) return <code className="font-mono text-xs">{JSON.stringify(value)}</code>;
    return (
      <time dateTime={value} title={formatExactTime(time)}>
        {formatDate(time)}
      </time>
    );
  }

  function showExpected({ field, expected }: Field): ReactNode {
    if (!field.startsWith(USED_PREFIX)) return show(field, expected);
    return typeof expected === "number" ? <>Up to {show(field, expected)}</> : null;
  }

  function showActual({ field, actual, verdict }: Field): ReactNode {
    const onlySaysPaid = field === "plan" && actual === null && verdict !== "not_checked";
    return onlySaysPaid ? "Paid" : show(field, actual);
  }

  const columns: Column<Field>[] = [
    {
      header: "Field",
      kind: "value",
      cell: (field) => (
        <>
          <span className="font-medium">{labelOfField(field.field)}</span>
          <span className="mt-1 block sm:hidden">
            <VerdictBadge {...field} />
          </span>
        </>
      ),
    },
    { header: "Stripe", kind: "value", cell: ({ field, stripe }) => show(field, stripe) },
    { header: "Due", kind: "value", cell: showExpected },
    { header: "Your app", kind: "value", cell: showActual },
    {
      header: "Result",
      kind: "main",
      from: "sm",
      cell: (field) => (
        <>
          <VerdictBadge {...field} />
          {field.why && <Aside>{field.why}</Aside>}
        </>
      ),
    },
  ];
  return (
    <Card
      title="Field by field"
      hint={
        row && (
          <>
            your app was read <Time at={row.readAt} />
          </>
        )
      }
    >
      {error && (
        <div role="status" className="wrap-anywhere border-b bg-warn-soft px-4 py-2 text-warn">
          Your app could not be read just now{row && ", so these are its last known values"}.
          <EngineerDetails lines={[error]} />
        </div>
      )}
      <Table label="Fields" columns={columns} rows={fields} keyOf={({ field }) => field} />
      {absent.length > 0 && (
        <p className="border-t px-4 py-2 text-muted">
          Not checked, because your app gives no value: {absent.join(", ")}.
        </p>
      )}
      {/* A phone has no room for the last column, which gives these reasons. */}
      {[
        ...groupBy(
          fields.filter(({ why }) => why),
          ({ why }) => why,
        ),
      ].map(([why, some]) => (
        <p key={why} className="wrap-anywhere border-t px-4 py-2 text-muted sm:hidden">
          <span className="font-medium">{some.map(({ field }) => labelOfField(field)).join(", ")}:</span>{" "}
          {why}
        </p>
      ))}
    </Card>
  );
}
