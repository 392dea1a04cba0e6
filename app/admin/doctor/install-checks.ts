// The doctor's checks of PaidUp's own records.

import { describeCatalogLoss } from "~/model/access-change";
import { formatCount } from "~/model/text";
import { DAY, toIso } from "~/model/time";
import { verifyChain } from "~/platform/audit/chain";
import { findEntryBeforeNewest, readAuditTrail } from "~/platform/audit/trail";
import { formatNumber } from "~/platform/format";
import { loadCatalogStatus } from "~/platform/install/catalogs";
import { countHeldAccounts } from "~/reconcile/brake/brake";
import { CAUSE_DETAILS } from "~/reconcile/diagnose/causes";
import { findLatestRun } from "~/reconcile/runs/runs";
import { findLastDelivery, listFailedSignatures } from "~/webhooks/inbound/health";
import { hasSearchIndex } from "~db/text";
import { createCheckBuilders, type DoctorCheck, type DoctorContext, formatNameList } from "./check";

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

const REVIEW_HELD = "Review them under Drift reports › Held changes in the dashboard.";

export async function checkRuns({ db, config }: DoctorContext): Promise<DoctorCheck> {
  const { ok, problem, unknown } = createCheckBuilders("Runs");
  const last = db && (await findLatestRun(db, { kinds: ["full"], finished: true }));
  if (!db || !last) return unknown("No run has finished yet.");
  if (last.state === "failed")
    return problem(`The last run failed. ${last.error}`, 'Put that right, then run "paidup reconcile".');
  const accounts = await countHeldAccounts(db, config);
  if (accounts > 0) {
    return problem(
      `Removing access from ${formatCount(accounts, "account")} is held for an admin's review.`,
      REVIEW_HELD,
    );
  }
  if (last.state === "held")
    return problem("The last run's removals of access were held for an admin's review.", REVIEW_HELD);
  return ok(`The last one finished at ${toMinute(last.finishedAt ?? 0)}.`);
}

export async function checkCatalog(context: DoctorContext): Promise<DoctorCheck[]> {
  const { db } = context;
  if (!db) return [];
  const { ok, warning, problem } = createCheckBuilders("Catalog");
  const { differences, held } = await loadCatalogStatus(db, context);
  const comparison =
    differences.length > 0
      ? `What is in force differs from the config file in ${formatNameList(differences)}.`
      : `The plans in force are the ${context.configError ? "last good " : ""}config file's.`;
  if (!held)
    return [
      differences.length > 0
        ? warning(comparison, "Give every process the same file. A running server applies it within seconds.")
        : ok(comparison),
    ];

  const own =
    held.impact.wasSaved && !held.impact.wasReplaced ? "the changed file" : "the file's version of the plans";
  const which = held.isFromFile ? own : "a version of the plans from another file";
  const why = `${held.impact.wasReplaced ? "was already replaced and " : ""}${describeCatalogLoss(held.impact)}`;
  const advice = held.impact.correctsRules
    ? "Review whom this release's corrected rules affect under Drift reports › Held changes in the dashboard, and release them."
    : "Release it under Drift reports › Held changes in the dashboard, or put the config back.";
  return [
    problem(
      `${comparison} An admin must review ${which}, which ${why}.`,
      held.isFromFile ? advice : "Discard or release it under Drift reports › Held changes in the dashboard.",
    ),
  ];
}

export async function checkAuditTrail({ db, maxAuditEntries }: DoctorContext): Promise<DoctorCheck[]> {
  if (!db) return [];
  const { ok, problem, unknown } = createCheckBuilders("Audit trail");
  const after = maxAuditEntries ? await findEntryBeforeNewest(db, maxAuditEntries) : undefined;
  const verification = await verifyChain(readAuditTrail(db, after?.seq), undefined, after);
  if (verification.intact && after)
    return [
      unknown(
        `The trail is long, so only entries ${formatNumber(after.seq + 1)} to ${formatNumber(verification.entries)} were verified. They are intact.`,
        'To verify all of it, press "Verify now" on the Audit trail page, or run "paidup doctor".',
      ),
    ];
  if (verification.intact) return [ok(`It is intact. Entries: ${verification.entries}.`)];
  return [
    problem(
      `The audit trail is not intact: its hash chain is broken. ${verification.problem}`,
      "Compare it with an earlier backup or export to see what was changed. Backups still work, and keep the break.",
    ),
  ];
}

export async function checkSearchIndex({ db }: DoctorContext): Promise<DoctorCheck[]> {
  if (!db || (await hasSearchIndex(db))) return [];
  return [
    createCheckBuilders("Search").warning(
      "PaidUp cannot use PostgreSQL's extension pg_trgm, so a search for part of a name or email reads every account.",
      "As the database's owner, run \"create extension if not exists pg_trgm\" and let PaidUp's role use the schema that it is in. Then restart PaidUp.",
    ),
  ];
}
