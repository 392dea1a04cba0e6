import { entitlementOf } from "~/billing/entitlements/entitlements";
import { accountOfPayer } from "~/accounts/links";
import { dismissFinding, type Finding, findingById } from "~/billing/findings/findings";
import { snoozeFinding, wakeFinding } from "~/billing/findings/snooze";
import { Refusal } from "~/model/refusal";
import { toIso } from "~/model/time";
import { counted } from "~/model/text";
import { keepAsOverride, requestFix, requestFixes } from "~/reconcile/fix/fix";
import type { Services } from "~/services";
import { appSide } from "~/ui/account/app-side.server";
import { formatDate } from "~/platform/format";
import { accountToLink, endIn, WAITS, whatItHas } from "./accounts.server";
import type { Intent } from "./answer.server";
import { waitFor } from "./wait.server";

const fix: Intent = async ({ services, actor, fields }) => {
  const { finding: id = "" } = fields;
  const account = fields.account === undefined ? null : await accountToLink(services, fields);
  await requestFix(services, id, { account }, actor);

  const finding = await waitFor(
    () => findingById(services.db.read, id),
    ({ fix }) => fix?.state !== "pending",
  );
  switch (finding.fix?.state) {
    case undefined:
      return `Fixed. ${await resultOf(services, finding)}`;
    case "pending":
      return "The fix is under way. Its result will appear here.";
    case "waiting":
      return finding.fix.note ?? "";
    case "failed":
      throw new Refusal("unavailable", `The fix failed. ${finding.fix.note}`);
    case "no_effect":
      throw new Refusal("conflict", finding.fix.note ?? "Stripe was read again, and this is still so.");
  }
};

async function resultOf(services: Services, { kind, payer, ...finding }: Finding): Promise<string> {
  const { db, clock } = services;
  const account = (payer && (await accountOfPayer(db.read, payer))) || finding.account;
  if (!account) return "Stripe shows that the problem is gone.";
  if (kind === "stale_session") return `The app now acts on a version that is right for ${account}.`;
  if (finding.evidence.inApp) return `The app was read again, and its row for ${account} is right.`;
  if (kind !== "credit_gap")
    return (await whatItHas(services, account)) + (await newsOfApp(services, account));
  return `${account} now has ${counted((await entitlementOf(db.read, account, clock.now())).credits, "credit")}.`;
}

/** The finding closes once PaidUp is right, a moment before the same fix reaches the app. */
async function newsOfApp(services: Services, account: string): Promise<string> {
  const lags = await waitFor(
    async () => (await appSide(services, account))?.row?.agrees === false,
    (lags) => !lags,
  );
  return lags ? " Your app's row does not show it yet." : "";
}

const dismiss: Intent = async ({ services, actor, fields: { finding = "", reason } }) => {
  await dismissFinding(services, finding, { reason }, actor);
  return "Dismissed. It will not be reported again while it stays the same.";
};

/** `findings` are the ids that the preview showed, with spaces between them. */
const fixAll: Intent = async ({ services, actor, fields: { findings = "" } }) => {
  const ids = findings.split(" ").filter(Boolean);
  await requestFixes(services, ids, actor);
  const after = await waitFor(
    () => Promise.all(ids.map((id) => findingById(services.db.read, id))),
    (all) => all.every(({ fix }) => fix?.state !== "pending"),
  );
  const left = after.filter(({ state }) => state === "open").length;
  if (left === 0) return `Fixed and verified ${counted(ids.length, "finding")}.`;
  return `Fixed ${ids.length - left} of ${ids.length} so far. Each of the others says how its fix is going.`;
};

const keep: Intent = async ({ services, actor, fields }) => {
  const endsAt = endIn(services, fields);
  const { waiting } = await keepAsOverride(
    services,
    fields.finding ?? "",
    { reason: fields.reason, expiresAt: toIso(endsAt) },
    actor,
  );
  if (waiting) return WAITS;
  await waitFor(
    () => findingById(services.db.read, fields.finding ?? ""),
    ({ state }) => state !== "open",
  );
  return `Kept as an override until ${formatDate(endsAt)}.`;
};

const snooze: Intent = async ({ services, actor, fields }) => {
  const until = endIn(services, fields);
  await snoozeFinding(services, fields.finding ?? "", { reason: fields.reason, until }, actor);
  return `Snoozed until ${formatDate(until)}.`;
};

const wake: Intent = async ({ services, actor, fields: { finding = "" } }) => {
  await wakeFinding(services, finding, actor);
  return "It is back in the queue.";
};

/** For every page that lists findings. */
export const findingIntents = { fix, fixAll, keep, snooze, wake, dismiss };
