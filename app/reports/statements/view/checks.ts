import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import type { Statement, StatementChecks, StatementNight } from "../schema";
import { joinPresent, NOTHING, type Section, tableOf, timeOf } from "./layout";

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
export const nameOfField = (field: string) =>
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
