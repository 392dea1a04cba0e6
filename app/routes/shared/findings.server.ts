import { canSubmitIntent, type StaffRole } from "~/admin/staff/roles";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { dismissFinding, type Finding, getFinding } from "~/billing/findings/findings";
import { listFindingsForAccount } from "~/billing/findings/list";
import { ABSORBED_NOTE } from "~/billing/findings/review";
import { snoozeFinding, unsnoozeFinding } from "~/billing/findings/snooze";
import { loadLinks } from "~/billing/links/links";
import { isAboutAccess } from "~/model/app/problems";
import { accountsOf } from "~/model/links";
import { formatCount } from "~/model/text";
import { toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import { formatDate } from "~/platform/format";
import type { Services } from "~/platform/services";
import {
  type FixRequester,
  givePaidTime,
  keepAsOverride,
  requestFix,
  requestFixes,
} from "~/reconcile/fix/fix";
import { reopenFinding } from "~/reconcile/fix/reopen";
import { describeCurrentPlan } from "./accounts.server";
import type { Intent } from "./action.server";
import { waitForWorker } from "./action.server";
import { parseAccountToLink } from "./links.server";
import { AWAITING_APPROVAL_MESSAGE, parseEndTime } from "./overrides.server";
import { addPriceIntent } from "./plans.server";

const toRequester = (actor: string, role: StaffRole): FixRequester => ({
  actor,
  linksAs: canSubmitIntent(role, "link") ? "staff" : null,
});

const fix: Intent = async ({ services, actor, role, fields }) => {
  const { finding: id = "" } = fields;
  const account = fields.account === undefined ? null : await parseAccountToLink(services, fields);
  await requestFix(services, id, { account }, toRequester(actor, role));

  const finding = await waitForWorker(
    () => getFinding(services.db.read, id),
    ({ fix }) => fix?.state !== "pending",
  );
  switch (finding.fix?.state) {
    case undefined:
      if (finding.closed?.note === ABSORBED_NOTE) return `This is not fixed yet. ${ABSORBED_NOTE}`;
      return `Fixed. ${await describeFixResult(services, finding)}`;
    case "pending":
      return "The fix is under way. Its result will appear here.";
    case "waiting":
      return finding.fix.note ?? "";
    case "failed":
      throw new AppError("unavailable", `The fix failed. ${finding.fix.note}`);
    case "no_effect":
      throw new AppError("conflict", finding.fix.note ?? "Stripe was read again, and this is still so.");
  }
};

async function describeFixResult(services: Services, { kind, payer, ...finding }: Finding): Promise<string> {
  const { db, clock } = services;
  const [link] = await loadLinks(db.read, "payer", payer ? [payer] : []);
  const account = accountsOf(link).find((id) => id === finding.account) ?? link?.account ?? finding.account;
  if (!account) return "Stripe shows that the problem is gone.";
  if (kind === "stale_session") return `The app now acts on a version that is right for ${account}.`;
  const others = (await listFindingsForAccount(db.read, account, [])).filter(
    ({ state, evidence }) => state === "open" && evidence.inApp,
  );
  if (finding.evidence.inApp && others.length > 0)
    return `The app was read again, and this is gone. Its row for ${account} still has ${formatCount(others.length, "other finding")}.`;
  const inApp = `The app was read again, and its row for ${account} is right.`;
  if (finding.evidence.inApp)
    return isAboutAccess({ kind }) ? inApp : "The app was read again, and this is gone.";
  if (finding.evidence.returned) {
    const { credits } = await loadEntitlement(db.read, account, clock.now());
    return `${await describeCurrentPlan(services, account)} The balance is ${formatCount(credits, "credit")}.`;
  }
  // With a watched app, such a finding closes only once the app's row has been read again.
  const isAppChecked = services.config.app.watch !== null && isAboutAccess({ kind }) && others.length === 0;
  if (kind !== "credit_gap")
    return (
      (await describeCurrentPlan(services, account)) +
      (isAppChecked ? " Your app was read again, and agrees." : "")
    );
  return `${account} now has ${formatCount((await loadEntitlement(db.read, account, clock.now())).credits, "credit")}.`;
}

const dismiss: Intent = async ({ services, actor, fields: { finding = "", reason } }) => {
  await dismissFinding(services, finding, { reason }, actor);
  return "Dismissed. It will not be reported again while it stays the same.";
};

/** `findings` is the space-separated list of ids that the preview showed. */
const fixAll: Intent = async ({ services, actor, role, fields: { findings = "" } }) => {
  const ids = findings.split(" ").filter(Boolean);
  await requestFixes(services, ids, toRequester(actor, role));
  const after = await waitForWorker(
    () => Promise.all(ids.map((id) => getFinding(services.db.read, id))),
    (all) => all.every(({ fix }) => fix?.state !== "pending"),
  );
  const left = after.filter(({ state }) => state === "open").length;
  const fixed = formatCount(ids.length, "finding");
  if (left === 0)
    return services.config.app.watch
      ? `Fixed and verified ${fixed}.`
      : `Fixed ${fixed} in PaidUp's own record.`;
  return `Fixed ${ids.length - left} of ${ids.length} so far. Each of the others says how its fix is going.`;
};

const keep: Intent = async ({ services, actor, fields }) => {
  const endsAt = parseEndTime(services, fields);
  const { waiting } = await keepAsOverride(
    services,
    fields.finding ?? "",
    { reason: fields.reason, category: fields.category, expiresAt: toIso(endsAt) },
    actor,
  );
  if (waiting) return AWAITING_APPROVAL_MESSAGE;
  await waitForWorker(
    () => getFinding(services.db.read, fields.finding ?? ""),
    ({ state }) => state !== "open",
  );
  return `Kept as an override until ${formatDate(endsAt)}.`;
};

const giveTime: Intent = async ({ services, actor, fields: { finding = "", reason } }) => {
  const { waiting } = await givePaidTime(services, finding, reason, actor);
  if (waiting) return AWAITING_APPROVAL_MESSAGE;
  const { account } = await getFinding(services.db.read, finding);
  return describeCurrentPlan(services, account ?? "");
};

const snooze: Intent = async ({ services, actor, fields }) => {
  const until = parseEndTime(services, fields);
  await snoozeFinding(services, fields.finding ?? "", { reason: fields.reason, until }, actor);
  return `Snoozed until ${formatDate(until)}.`;
};

const wake: Intent = async ({ services, actor, fields: { finding = "" } }) => {
  await unsnoozeFinding(services, finding, actor);
  return "It is back in the queue.";
};

const reopen: Intent = async ({ services, actor, fields: { finding = "" } }) => {
  const { state, message } = await reopenFinding(services, finding, actor);
  if (state !== "open")
    return { message: "PaidUp compared it again, and the problem is gone.", tone: "neutral" };
  return { message: `Reopened. ${message}`, tone: "neutral" };
};

/** The intents of every page that lists findings. */
export const findingIntents = {
  fix,
  fixAll,
  keep,
  giveTime,
  snooze,
  wake,
  dismiss,
  reopen,
  addPrice: addPriceIntent,
};
