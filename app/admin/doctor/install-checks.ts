// The doctor's checks that make no request to Stripe.

import { formatCount } from "~/model/text";
import { DAY, toIso } from "~/model/time";
import { isAppError } from "~/platform/errors";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { describeSendResult } from "~/platform/outbox/messages";
import { STRIPE_RELAY } from "~/platform/outbox/types";
import { CAUSE_DETAILS } from "~/reconcile/diagnose/causes";
import { findLatestRun } from "~/reconcile/runs/runs";
import { readAppRows } from "~/reconcile/watched-app/database";
import { findLastDelivery, listFailedSignatures } from "~/webhooks/inbound/health";
import { countOfQuery } from "~db/paging";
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

export async function checkRuns({ db }: DoctorContext): Promise<DoctorCheck> {
  const { ok, problem, unknown } = createCheckBuilders("Runs");
  const last = db && (await findLatestRun(db, { kinds: ["full"], finished: true }));
  if (db && (await findHeldCatalog(db))) {
    return problem(
      "The brake holds a changed catalog, so the last one is still in force.",
      "Release it in the dashboard, or put the config back.",
    );
  }
  if (!last) return unknown("No run has finished yet.");
  if (last.state === "failed")
    return problem(`The last run failed. ${last.error}`, 'Put that right, then run "paidup reconcile".');
  if (last.state === "held")
    return problem("The brake held the last run's revocations.", "Review and release them in the dashboard.");
  return ok(`The last one finished at ${toMinute(last.finishedAt ?? 0)}.`);
}

export async function checkApp({ config, catalog }: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, warning, problem } = createCheckBuilders("The app's query");
  const { watch, planValues } = config.app;
  if (!watch) return [];

  const counts = { rows: 0, matchable: 0 };
  try {
    for await (const rows of readAppRows({ ...watch, planValues, catalog })) {
      counts.rows += rows.length;
      counts.matchable += rows.filter(({ customer, email }) => customer || email).length;
    }
  } catch (error) {
    if (!isAppError(error)) throw error;
    return [
      problem(
        error.message,
        "Check app.database and app.query. The query should return id, email, stripe_customer_id and plan.",
      ),
    ];
  }

  if (counts.rows === 0)
    return [warning("It runs, but returns no rows.", "Check that it is the right database.")];
  const detail = `It returns ${formatCount(counts.rows, "row")}.${watch.fix ? " app.fix was not tried, since it writes." : ""}`;
  if (counts.matchable > 0) return [ok(detail)];
  return [
    warning(
      `${detail} None has an email or a Stripe customer.`,
      "Unless Stripe's metadata carries the ids, select those columns too.",
    ),
  ];
}

export async function checkRelay({ config, db }: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, problem, unknown } = createCheckBuilders("Relay");
  if (!config.app.relay) return [];
  const attempts = db
    ?.selectFrom("message_attempts")
    .selectAll("message_attempts")
    .where("destination", "=", STRIPE_RELAY)
    .orderBy("seq", "desc")
    .limit(1);
  if (!db || !attempts || !(await attempts.executeTakeFirst()))
    return [unknown("No event has been relayed yet.")];

  const failing = db
    .selectFrom("messages")
    .where("destination", "=", STRIPE_RELAY)
    .where("state", "in", ["failed", "dead"]);
  const last = await attempts.where("message_id", "in", failing.select("id")).executeTakeFirst();
  if (!last) return [ok("The app has taken every event.")];
  const count = await countOfQuery(failing);
  const detail = `The app has not taken ${formatCount(count, "event")}. Its last answer: ${describeSendResult(last)}`;
  return [problem(detail, "Check app.relay's address and secret, and the app's log.")];
}
