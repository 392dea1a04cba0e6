// The sections that an auditor reads: what was checked, what went wrong, and who could give access.
import { FINDING_KIND_LABELS } from "~/model/finding-labels";
import { formatMoneyInFull } from "~/model/money";
import { OVERRIDE_CATEGORY_LABELS } from "~/model/overrides";
import { formatCount, labelOf } from "~/model/text";
import { actorName } from "~/platform/audit/actors";
import { formatNumber } from "~/platform/format";
import { FINDING_CAUSE_LABELS } from "~/reconcile/diagnose/causes";
import { LEAK_ENDING_LABELS } from "~/reports/leaks/labels";
import type {
  Statement,
  StatementChecks,
  StatementException,
  StatementNight,
  StatementOverride,
  StatementStaff,
} from "../schema";
import {
  amountsOf,
  type Cell,
  customerCell,
  dayOf,
  figure,
  joinPresent,
  NOTHING,
  type Section,
  tableOf,
  timeCell,
  timeOf,
} from "./layout";

const NIGHT_LABELS: Record<StatementNight["outcome"], string> = {
  done: "Completed",
  late: "Completed late",
  retried: "Failed, then completed on a retry",
  held: "Completed, with changes held for an admin",
  failed: "Failed",
  missed: "Missed",
};

const OPTIONAL_FIELDS = ["quantity", "period_end", "addons"];
const FIELD_NAMES: Record<string, string> = { addons: "add-ons", quantity: "quantity (seats)" };
const nameOfField = (field: string) =>
  FIELD_NAMES[field] ?? field.replace(/^used_(.*)/, "$1 in use").replaceAll("_", " ");

export function countNights({ nights }: StatementChecks) {
  const countOf = (outcome: StatementNight["outcome"]) =>
    nights.filter((night) => night.outcome === outcome).length;
  const [missed, failed] = [countOf("missed"), countOf("failed")];
  return { due: nights.length, completed: nights.length - missed - failed, missed, failed };
}

function describeNights(checks: StatementChecks): string {
  const { due, completed, missed, failed } = countNights(checks);
  if (due === 0) return "No scheduled run was due.";
  return `${completed} of ${formatCount(due, "scheduled night")} completed: ${missed} missed, ${failed} failed.`;
}

function describeApp({ app }: StatementChecks): [string, string][] {
  if (!app) return [["The app", "Not checked"]];
  const { runs, lastAt, rows, fields } = app;
  const unchecked = OPTIONAL_FIELDS.filter((field) => !fields?.includes(field)).map(nameOfField);
  return [
    [
      "The app",
      `Compared in ${formatCount(runs, "run")}. The last read ${formatCount(rows, "row")}, on ${timeOf(lastAt)}.`,
    ],
    [
      "The app's fields",
      fields
        ? joinPresent([
            `Checked: ${fields.map(nameOfField).join(", ")}.`,
            unchecked.length > 0 && `Not checked: ${unchecked.join(", ")}.`,
          ])
        : "The plan was checked. That run did not record which other fields it checked.",
    ],
  ];
}

export function checksSection({ checks }: Statement): Section {
  const heading = { id: "checks", title: "What was checked" };
  if (!checks) return { ...heading, lead: "Nothing: PaidUp was not installed yet.", tables: [], notes: [] };
  const { stripe, runs, schedules, nights } = checks;
  const describeSchedule = ({ from, schedule, timezone }: (typeof schedules)[number], index: number) =>
    `${index > 0 ? `From ${timeOf(from)}: ` : ""}${describeCron(schedule, timezone)}.`;
  return {
    ...heading,
    lead: describeNights(checks),
    facts: [
      ["Accounts", formatNumber(checks.accounts)],
      [
        "Stripe",
        stripe.lastAt === null
          ? "Not checked by any run"
          : joinPresent([
              `Compared in ${formatCount(stripe.runs, "run")}. The last covered ${formatNumber(stripe.compared ?? 0)} accounts and payers with no account, on ${timeOf(stripe.lastAt)}.`,
              stripe.listsNotRead.length > 0 &&
                `The key could not always read: ${stripe.listsNotRead.join(", ").replaceAll("_", " ")}.`,
            ]),
      ],
      ...describeApp(checks),
      [
        "Full runs",
        `${formatNumber(runs.total)} in all: ${formatNumber(runs.done)} completed, ${formatNumber(runs.held)} completed with changes held, ${formatNumber(runs.failed)} failed.`,
      ],
      ["Schedule", schedules.map(describeSchedule).join(" ")],
    ],
    tables: tableOf(
      {
        id: "nights",
        title: "Nights that did not go as scheduled",
        columns: [
          { header: "Scheduled", width: 20 },
          { header: "Result" },
          { header: "Ran", width: 20 },
          { header: "Run", width: 26 },
        ],
      },
      nights.filter(({ outcome }) => outcome !== "done"),
      ({ scheduledAt, outcome, ranAt, run }) => [
        timeOf(scheduledAt),
        NIGHT_LABELS[outcome],
        ranAt ? timeOf(ranAt) : NOTHING,
        run ?? NOTHING,
      ],
    ),
    notes: [
      "A night is a day's first scheduled run, under the schedule that was then in force. It is late if its run began after two hours or ended after the next night, and missed if none began before the next night. Webhooks and catch-ups between runs are not counted.",
    ],
  };
}

function describeCron(schedule: string, timezone: string): string {
  if (schedule === "off") return "Off";
  const [, minute, hour] = /^(\d\d?) (\d\d?) \* \* \*$/.exec(schedule) ?? [];
  if (!minute || !hour) return `“${schedule}” in cron syntax, ${timezone}`;
  return `Every day at ${hour.padStart(2, "0")}:${minute.padStart(2, "0")} ${timezone}`;
}

const endOf = ({ partial }: Pick<Statement, "partial">) =>
  partial ? "when this was issued" : "at the month's end";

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

function overrideEndCell({ state, endedAt, expiresAt, revokedBy, revokeReason }: StatementOverride): Cell {
  if (endedAt === null) return { text: "In force", aside: `until ${dayOf(expiresAt)}` };
  return {
    text: `${labelOf(state)} ${dayOf(endedAt)}`,
    aside: joinPresent([revokedBy && `by ${actorName(revokedBy)}`, revokeReason], ": "),
  };
}

export function overridesSection(statement: Statement): Section[] {
  const { overrides, checks } = statement;
  if (!checks) return [];
  const active = overrides.filter(({ state }) => state === "active").length;
  const columns = [
    { header: "Account", width: 13 },
    { header: "Override", width: 13 },
    { header: "Reason" },
    { header: "Made and approved by", width: 20 },
    { header: "From", width: 12 },
    { header: "End", width: 21 },
  ];
  return [
    {
      id: "overrides",
      title: "Overrides",
      lead:
        overrides.length === 0
          ? "No override was in force."
          : `${formatCount(overrides.length, "override")} in force during the month, and ${formatNumber(active)} ${endOf(statement)}.`,
      tables: tableOf({ id: "overrides", columns }, overrides, (override) => [
        customerCell({ account: override.account, payer: null }),
        {
          text: `${override.effect === "block" ? "Blocks" : "Grants"} ${override.what}`,
          aside: OVERRIDE_CATEGORY_LABELS[override.category],
        },
        override.reason,
        {
          text: actorName(override.madeBy) ?? "",
          aside: override.approvedBy ? `Approved by ${override.approvedBy}` : "No second approver",
        },
        timeCell(override.from),
        overrideEndCell(override),
      ]),
      notes:
        overrides.length === 0
          ? []
          : [
              "Emails, and the customer's own name, are removed from reasons. The audit trail has them as typed.",
            ],
    },
  ];
}

export function exemptionsSection({ exemptions, checks, issuedAt }: Statement): Section[] {
  if (!checks) return [];
  const columns = [
    { header: "Account", width: 21 },
    { header: `Reason, as of ${dayOf(issuedAt)}` },
    { header: "Unpaid access", width: 26 },
    figure("In the month", 15),
  ];
  return [
    {
      id: "exemptions",
      title: "Exemptions",
      lead:
        exemptions.length === 0
          ? "No exempt account is on record."
          : `${formatCount(exemptions.length, "exempt account")}.`,
      tables: tableOf(
        { id: "exemptions", columns },
        exemptions,
        ({ account, reason, from, endedAt, inMonth }) => [
          customerCell({ account, payer: null }),
          reason ?? "No longer exempt, and the reason was not kept",
          from === null
            ? "None on record"
            : endedAt === null
              ? `Since ${dayOf(from)}`
              : `${dayOf(from)} to ${dayOf(endedAt)}`,
          amountsOf(inMonth) || NOTHING,
        ],
      ),
      notes:
        exemptions.length === 0
          ? []
          : [
              "The app's own records or the config mark an account as exempt, so PaidUp knows of no approver. It keeps no earlier reasons. An account with no unpaid access on record is listed because it was exempt when this was issued.",
            ],
    },
  ];
}

function describeStaffChange({ at, by, change, role, from }: StatementStaff["changes"][number]): string {
  const what = {
    added: `Added as ${role}`,
    role_changed: `Changed from ${from} to ${role}`,
    deactivated: "Deactivated",
    reactivated: `Invited back as ${role}`,
  };
  return `${what[change]} on ${dayOf(at)}, by ${actorName(by)}`;
}

export function staffSection(statement: Statement): Section[] {
  const { staff, checks } = statement;
  if (!checks) return [];
  const active = staff.filter((member) => member.active).length;
  const columns = [
    { header: "Email", width: 29 },
    { header: "Role", width: 12 },
    { header: "Added", width: 12 },
    { header: "Changes in the month" },
  ];
  return [
    {
      id: "staff",
      title: "Staff",
      lead: `${formatCount(active, "member")} of staff had access ${endOf(statement)}.`,
      tables: tableOf({ id: "staff", columns }, staff, ({ email, role, active, addedAt, changes }) => [
        email,
        { text: labelOf(role), aside: active ? undefined : "Deactivated" },
        dayOf(addedAt),
        changes.map(describeStaffChange).join("\n") || NOTHING,
      ]),
      notes: [],
    },
  ];
}
