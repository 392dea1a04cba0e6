// The section that lists each problem of the month, with its money and how it was closed.
import { FINDING_KIND_LABELS } from "~/model/finding-labels";
import { formatMoneyInFull } from "~/model/money";
import { formatCount, labelOf } from "~/model/text";
import { actorName } from "~/platform/audit/actors";
import { formatNumber } from "~/platform/format";
import { FINDING_CAUSE_LABELS } from "~/reconcile/diagnose/causes";
import { LEAK_ENDING_LABELS } from "~/reports/leaks/labels";
import type { Statement, StatementException } from "../schema";
import { nameOfField } from "./checks";
import {
  amountsOf,
  type Cell,
  customerCell,
  endOf,
  figure,
  joinPresent,
  NOTHING,
  type Section,
  tableOf,
  timeCell,
  timeOf,
} from "./layout";

function closureCell({ closed, closedBy, state, note, ending }: StatementException): Cell {
  if (closed === null) return { text: "Open" };
  const isWorthSaying = ending !== null && ending !== "dismissed";
  const outcome = isWorthSaying ? ` (${LEAK_ENDING_LABELS[ending].name.toLowerCase()})` : "";
  const who = `${state === "dismissed" ? "Dismissed" : "Resolved"} by ${actorName(closedBy)}${outcome}.`;
  return { text: timeOf(closed), aside: joinPresent([who, note]) };
}

function moneyCell({ counted, inMonth, monthly, amount }: StatementException): Cell {
  const own = joinPresent(
    [monthly && `${formatMoneyInFull(monthly)} a month`, amount && `${formatMoneyInFull(amount)} in all`],
    "\n",
  );
  if (counted) return { text: amountsOf(inMonth) || "Unknown", aside: own };
  return own ? { text: "Not counted", aside: own } : { text: NOTHING };
}

export function exceptionsSection(statement: Statement): Section[] {
  const { exceptions, checks } = statement;
  if (!checks) return [];
  const open = exceptions.filter(({ state }) => state === "open").length;
  const columns = [
    { header: "Customer and finding", width: 22 },
    { header: "Exception", width: 15 },
    { header: "Began", width: 12 },
    { header: "Found", width: 12 },
    { header: "Closed" },
    figure("In the month", 15),
  ];
  return [
    {
      id: "exceptions",
      title: "Exceptions",
      lead:
        exceptions.length === 0
          ? "No exception was found."
          : `${formatCount(exceptions.length, "exception")}, of which ${formatNumber(open)} ${open === 1 ? "was" : "were"} open ${endOf(statement)}.`,
      tables: tableOf({ id: "exceptions", columns }, exceptions, (exception) => {
        const { id, kind, field, cause, began, found } = exception;
        const details = [
          field && labelOf(nameOfField(field)),
          cause !== "unknown" && FINDING_CAUSE_LABELS[cause],
        ];
        return [
          customerCell(exception, id),
          { text: FINDING_KIND_LABELS[kind], aside: joinPresent(details, ". ") },
          began === null ? "Unknown" : timeCell(began),
          timeCell(found),
          closureCell(exception),
          moneyCell(exception),
        ];
      }),
      notes:
        exceptions.length === 0
          ? []
          : [
              "Every problem that PaidUp has found to have existed in the month is listed, unless it was dismissed in an earlier month. One that was closed after the month is shown as open.",
              "“In the month” adds up to the leaks at risk and not collected. An exception is not counted if its account had a more serious leak at the time, if it was only in PaidUp's record while the app went by its own, or if it is no leak of revenue, such as a gap in credits. Its own amount is then as it was last known. An amount “in all”, such as an invoice's, is not monthly, and is not part of the leaks.",
            ],
    },
  ];
}
