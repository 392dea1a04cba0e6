import { getFinding } from "~/billing/findings/findings";
import {
  dismissFinding,
  dismissFindings,
  snoozeFinding,
  snoozeFindings,
  unsnoozeFinding,
} from "~/billing/findings/set-aside";
import type { SkipReason } from "~/billing/findings/shown";
import { planName } from "~/model/catalog";
import { toIso } from "~/model/time";
import { formatDate, formatPaidTime } from "~/platform/format";
import { givePaidTime, keepAsOverride } from "~/reconcile/fix/keep-access";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { reportAccount } from "./accounts.server";
import { type Intent, waitForWorker } from "./action.server";
import { fixIntents, parseShownFindings, reportOutcomes } from "./fixes.server";
import { AWAITING_APPROVAL_MESSAGE, parseEndTime, reportOverride } from "./overrides.server";
import { addPriceIntent } from "./plans.server";

const dismiss: Intent = async ({ services, actor, fields: { finding = "", reason, shown } }) => {
  await dismissFinding(services, finding, { reason }, actor, shown);
  return "Dismissed. It will not be reported again while it stays the same.";
};

const reopen: Intent = async ({ services, actor, fields: { finding = "" } }) => {
  const { state, message } = await reopenFinding(services, finding, actor);
  if (state !== "open")
    return { message: "PaidUp compared it again, and the problem is gone.", tone: "neutral" };
  return { message: `Reopened. ${message}`, tone: "neutral" };
};

const keep: Intent = async ({ services, actor, fields }) => {
  const endsAt = parseEndTime(services, fields);
  const { id, waiting } = await keepAsOverride(
    services,
    fields.finding ?? "",
    { reason: fields.reason, category: fields.category, expiresAt: toIso(endsAt) },
    actor,
    fields.shown,
  );
  if (waiting) return AWAITING_APPROVAL_MESSAGE;
  await waitForWorker(
    () => getFinding(services.db.read, fields.finding ?? ""),
    ({ state }) => state !== "open",
  );
  return reportOverride(services, id, "Kept as an override.");
};

const giveTime: Intent = async ({ services, actor, fields: { finding = "", reason } }) => {
  const { account, given, waiting } = await givePaidTime(services, finding, reason, actor);
  if (given.length === 0) return AWAITING_APPROVAL_MESSAGE;
  const catalog = await services.catalog(services.db.read);
  const gave = `Gave ${formatPaidTime(given, (plan) => planName(catalog, plan))}.`;
  if (waiting) return `${gave} The rest waits for a second person, under Overrides › Approvals.`;
  return reportAccount(services, account, gave);
};

const snooze: Intent = async ({ services, actor, fields }) => {
  const until = parseEndTime(services, fields);
  await snoozeFinding(services, fields.finding ?? "", { reason: fields.reason, until }, actor, fields.shown);
  return `Snoozed until ${formatDate(until)}.`;
};

const wake: Intent = async ({ services, actor, fields: { finding = "" } }) => {
  await unsnoozeFinding(services, finding, actor);
  return "It is back in the queue.";
};

/** The intents of every page that lists findings. */
export const findingIntents = {
  ...fixIntents,
  keep,
  giveTime,
  snooze,
  wake,
  dismiss,
  reopen,
  addPrice: addPriceIntent,
};

const reportDecisions = (verb: string, skipped: (SkipReason | null)[]) =>
  reportOutcomes(
    verb,
    skipped.map((reason) => reason ?? "done"),
  );

/** The further intents of the page on which findings can be selected. */
export const selectionIntents = {
  async snoozeAll({ services, actor, fields }) {
    const input = { reason: fields.reason, until: parseEndTime(services, fields) };
    return reportDecisions(
      "Snoozed",
      await snoozeFindings(services, parseShownFindings(fields.findings), input, actor),
    );
  },
  async dismissAll({ services, actor, fields: { findings, reason } }) {
    return reportDecisions(
      "Dismissed",
      await dismissFindings(services, parseShownFindings(findings), { reason }, actor),
    );
  },
} satisfies Record<string, Intent>;
