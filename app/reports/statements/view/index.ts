import { actorName } from "~/platform/audit/actors";
import { formatNumber } from "~/platform/format";
import { nameOfMonth } from "../month";
import type { Statement } from "../schema";
import { checksSection, countNights } from "./checks";
import { exceptionsSection } from "./exceptions";
import { exemptionsSection, overridesSection, staffSection } from "./given-access";
import { amountOf, dayOf, joinPresent, type Section, timeOf } from "./layout";
import { leaksSection, paymentsSection, rollForwardSection } from "./money";

export const titleOf = ({ month, partial }: Pick<Statement, "month" | "partial">) =>
  `Statement for ${nameOfMonth(month)}${partial ? " (partial)" : ""}`;

export const fileNameOf = ({ month, revision }: Statement, extension: "html" | "json") =>
  `paidup-statement-${month}-r${revision}.${extension}`;

export function describeIssue({ revision, issuedAt, issuedBy, signOffs }: Statement): string {
  const signed =
    signOffs.length > 0 ? `Signed off by ${signOffs.map(({ by }) => by).join(" and ")}` : "Not signed off";
  return `Revision ${revision}, issued on ${timeOf(issuedAt)} by ${actorName(issuedBy)}. ${signed}. All times are in UTC.`;
}

const describeSignOff = ({ by, role, at, entry }: Statement["signOffs"][number]) =>
  `${by} (${role}) on ${timeOf(at)}, in entry ${entry} of the audit trail`;

/** The statement in four figures. Each is also in the section whose id it has. */
export function listHeadlines({
  rollForward,
  payments: { totals },
  exceptions,
  checks,
  partial,
  to,
}: Statement) {
  const totalOf = (part: "total" | "gaveNoAccess") =>
    totals
      .filter((total) => part === "total" || total[part].count > 0)
      .map((total) => amountOf(total[part].net, total.currency));
  const open = exceptions.filter(({ state }) => state === "open").length;
  const nights = checks ? countNights(checks) : null;
  const withoutAccess = totalOf("gaveNoAccess").join(" and ");
  const isChecked = totals.every(({ notChecked }) => notChecked.count === 0);
  return [
    {
      section: "paying",
      name: "Paying accounts",
      values: [rollForward ? formatNumber(rollForward.closing) : "Unknown"],
      detail: rollForward
        ? `${formatNumber(rollForward.new)} new, ${formatNumber(rollForward.ended)} ended`
        : "Before the first run",
    },
    {
      section: "payments",
      name: "Net payments",
      values: totals.length > 0 ? totalOf("total") : ["None"],
      detail:
        totals.length === 0
          ? "None is on record"
          : joinPresent(
              [withoutAccess && `${withoutAccess} gave no access`, !isChecked && "Some were not checked"],
              ". ",
            ) || "All gave access",
    },
    {
      section: checks ? "exceptions" : "checks",
      name: "Exceptions",
      values: [checks ? formatNumber(exceptions.length) : "Not checked"],
      detail: checks
        ? `${formatNumber(open)} open ${partial ? `on ${dayOf(to)}` : "at the month's end"}`
        : "Before the install",
    },
    {
      section: "checks",
      name: "Nights checked",
      values: [nights?.due ? `${nights.completed} of ${nights.due}` : "None"],
      detail: nights?.due
        ? `${nights.missed} missed, ${nights.failed} failed`
        : checks
          ? "None was due"
          : "Before the install",
    },
  ];
}

function proofSection(statement: Statement): Section {
  const { id, hash, auditHead, signOffs, checks } = statement;
  return {
    id: "proof",
    title: "Sign-off and proof",
    lead:
      signOffs.length === 0
        ? "Not signed off."
        : `Signed off by ${signOffs.map(describeSignOff).join("; and by ")}.`,
    facts: [
      [
        "Statement",
        joinPresent([id, checks?.stripe.account && `for the Stripe account ${checks.stripe.account}`], ", "),
      ],
      ["Its hash", hash],
      ["Trail's head hash", auditHead.hash],
      ["Trail's entries", formatNumber(auditHead.seq)],
    ],
    tables: [],
    notes: [
      `The statement's hash is on the audit trail, after the entries counted here. To check its JSON against an export of the trail, with no database, run: paidup audit verify --file trail.jsonl --statement ${fileNameOf(statement, "json")}`,
    ],
  };
}

export const listSections = (statement: Statement): Section[] => [
  rollForwardSection(statement),
  paymentsSection(statement),
  ...leaksSection(statement),
  checksSection(statement),
  ...exceptionsSection(statement),
  ...overridesSection(statement),
  ...exemptionsSection(statement),
  ...staffSection(statement),
  proofSection(statement),
];
