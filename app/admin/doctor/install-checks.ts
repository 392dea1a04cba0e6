// The doctor's checks of PaidUp's own records.

import { formatCount } from "~/model/text";
import { DAY, toIso } from "~/model/time";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { loadHeldAccounts } from "~/reconcile/brake/brake";
import { CAUSE_DETAILS } from "~/reconcile/diagnose/causes";
import { findLatestRun } from "~/reconcile/runs/runs";
import { findLastDelivery, listFailedSignatures } from "~/webhooks/inbound/health";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

const toMinute = (time: number) => `${toIso(time).slice(0, 16).replace("T", " ")} UTC`;

export async function checkSignatures({ db, settings, clock }: DoctorContext): Promise<DoctorCheck> {
  const { ok, warning, problem, unknown } = createCheckBuilders("Signatures");
  if (settings.webhookSecrets.length === 0) {
    return problem(
      "STRIPE_WEBHOOK_SECRET is not set.",
      'Copy the signing secret from the endpoint in Stripe, or from "stripe listen".',
    );
  }
  if (!db) return unknown("PaidUp has not served yet, so no webhook has been checked.");

  const dayAgo = clock.now() - DAY;
  const refused = await listFailedSignatures(db, null, "at", dayAgo);
  const accepted = await findLastDelivery(db, null, "accepted");
  const last = refused.at(-1);
  if (!last)
    return accepted && accepted.at > dayAgo
      ? ok("None was refused in the last 24 hours.")
      : unknown("No webhook has come in the last 24 hours.");

  const detail = `${formatCount(refused.length, "signature")} failed in the last 24 hours, the latest at ${toMinute(last.at)}. ${last.message}`;
  const remedy =
    last.refusal === "stale_signature"
      ? "Set this server's clock right."
      : CAUSE_DETAILS.signature_failed.remedy;
  return accepted && accepted.seq > last.seq
    ? warning(`${detail} Later ones were accepted.`, remedy)
    : problem(detail, remedy);
}

export async function checkRuns({ db, config }: DoctorContext): Promise<DoctorCheck> {
  const { ok, problem, unknown } = createCheckBuilders("Runs");
  const last = db && (await findLatestRun(db, { kinds: ["full"], finished: true }));
  if (db && (await findHeldCatalog(db))) {
    return problem(
      "The brake holds a changed catalog, so the last one is still in force.",
      "Release it in the dashboard, or put the config back.",
    );
  }
  if (!db || !last) return unknown("No run has finished yet.");
  if (last.state === "failed")
    return problem(`The last run failed. ${last.error}`, 'Put that right, then run "paidup reconcile".');
  const { accounts } = await loadHeldAccounts(db, config);
  if (accounts > 0) {
    return problem(
      `The brake holds changes that would take access from ${formatCount(accounts, "account")}.`,
      "Review and release them in the dashboard.",
    );
  }
  if (last.state === "held")
    return problem("The brake held the last run's revocations.", "Review and release them in the dashboard.");
  return ok(`The last one finished at ${toMinute(last.finishedAt ?? 0)}.`);
}
