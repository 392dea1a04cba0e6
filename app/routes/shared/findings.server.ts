import { entitlementOf } from "~/accounts/entitlements";
import { accountOfPayer } from "~/accounts/links";
import { dismissFinding, type Finding, findingById } from "~/findings/findings";
import { Refusal } from "~/model/refusal";
import { counted } from "~/model/wording";
import { requestFix } from "~/reconcile/fix";
import type { Services } from "~/services";
import { accountToLink, whatItHas } from "./accounts.server";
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
      return "PaidUp is asking Stripe. The result will appear here.";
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
  if (kind !== "credit_gap") return whatItHas(services, account);
  return `${account} now has ${counted((await entitlementOf(db.read, account, clock.now())).credits, "credit")}.`;
}

const dismiss: Intent = async ({ services, actor, fields: { finding = "", reason } }) => {
  await dismissFinding(services, finding, { reason }, actor);
  return "Dismissed. It will not be reported again while it stays the same.";
};

/** For every page that lists findings. */
export const findingIntents = { fix, dismiss };
