// The step between an upload and its scan: the scan's questions, and how each column is read.
import { labelOf } from "~/model/text";
import type { ColumnUse } from "~/platform/config/scan";
import { Aside, type Column, Table } from "~/ui/kit/table";
import type { MappingView } from "./scan.server";

const USES: Record<ColumnUse, string> = {
  ignore: "Ignored",
  id: "Account id",
  email: "Email",
  customer: "Stripe customer",
  subscription: "Stripe subscription",
  plan: "Plan",
  paid: "Paid or not",
  status: "Subscription status",
  quantity: "Seats allowed",
  period_end: "End of access",
  addons: "Add-ons",
  exempt: "Exempt from paying",
};

type PreviewRow = MappingView["columns"][number];

const COLUMNS: Column<PreviewRow>[] = [
  {
    header: "Column, with sample values",
    kind: "main",
    cell: ({ heading, samples }) => (
      <>
        <span className="font-medium">{heading}</span>
        <Aside>{samples.join(" · ")}</Aside>
      </>
    ),
  },
  { header: "Read as", cell: (column) => <UseSelect column={column} /> },
];

/** The present use has no value, so that only a change is sent as an answer. */
function UseSelect({ column: { key, heading, use, useName } }: { column: PreviewRow }) {
  const present = use ?? "ignore";
  const others = Object.entries(USES).filter(([other]) => other !== present);
  return (
    <select
      name={`answer.column.${key}`}
      aria-label={`Read ${heading} as`}
      className={`control w-28 sm:w-48 ${use ? "" : "text-muted"}`}
    >
      <option value="">{new Map(Object.entries(USES)).get(present) ?? labelOf(useName ?? "")}</option>
      {others.map(([other, label]) => (
        <option key={other} value={JSON.stringify({ columns: { [key]: other } })}>
          {label}
        </option>
      ))}
    </select>
  );
}

export function Mapping({
  answers,
  questions,
  columns,
  lead,
  isOpen,
}: MappingView & { lead: string; isOpen: boolean }) {
  return (
    <>
      <input type="hidden" name="answers" value={answers} />
      <noscript>Choose the file again, since nothing of it was stored.</noscript>
      {questions.length > 0 && (
        <p role="alert" className="font-medium text-[0.875rem]">
          {lead}
        </p>
      )}
      {questions.map(({ text, choices }, place) => (
        <fieldset key={text} className="min-w-0 rounded-md border border-warn-line bg-warn-soft px-3 py-2.5">
          <legend className="wrap-anywhere float-left mb-1.5 w-full font-medium">{text}</legend>
          {choices.map(({ label, value }) => (
            <label key={value} className="wrap-anywhere clear-both flex min-h-6 items-center gap-2">
              <input
                type="radio"
                name={`answer.question.${place}`}
                value={value}
                className="size-3.5 shrink-0 accent-accent-solid"
              />
              {label}
            </label>
          ))}
        </fieldset>
      ))}
      {columns.length > 0 && (
        <details open={isOpen}>
          <summary className="w-fit py-0.5 font-medium">How the columns are read</summary>
          <div className="mt-2 overflow-hidden rounded-md border">
            <Table label="The file's columns" columns={COLUMNS} rows={columns} keyOf={({ key }) => key} />
          </div>
        </details>
      )}
    </>
  );
}
