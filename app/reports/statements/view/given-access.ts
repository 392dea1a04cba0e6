import { OVERRIDE_CATEGORY_LABELS } from "~/model/overrides";
import { formatCount, labelOf } from "~/model/text";
import { actorName } from "~/platform/audit/actors";
import { formatNumber } from "~/platform/format";
import type { Statement, StatementOverride, StatementStaff } from "../schema";
import {
  amountsOf,
  type Cell,
  customerCell,
  dayOf,
  endOf,
  figure,
  joinPresent,
  NOTHING,
  type Section,
  tableOf,
  timeCell,
} from "./layout";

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
