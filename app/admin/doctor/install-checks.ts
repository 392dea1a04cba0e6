// The checks that need no answer from Stripe.

import { readAppRows } from "~/reconcile/watched-app/database";
import { heldCatalog } from "~/platform/install/catalogs";
import { STRIPE_RELAY } from "~/platform/outbox/types";
import { isRefusal } from "~/model/refusal";
import { DAY, toIso } from "~/model/time";
import { counted } from "~/model/text";
import { describeAnswer } from "~/platform/outbox/messages";
import { latestRun } from "~/reconcile/runs/runs";
import { CAUSE_MEANINGS } from "~/reconcile/diagnose/causes";
import { type Check, checksNamed, type Patient } from "./check";

const toMinute = (time: number) => `${toIso(time).slice(0, 16).replace("T", " ")} UTC`;

export async function checkSignatures({ db, settings, clock }: Patient): Promise<Check> {
  const { ok, warning, problem, unknown } = checksNamed("Signatures");
  if (settings.webhookSecrets.length === 0) {
    return problem(
      "STRIPE_WEBHOOK_SECRET is not set.",
      'Copy the signing secret from the endpoint in Stripe, or from "stripe listen".',
    );
  }
  if (!db) return unknown("PaidUp has not served yet, so no webhook has been checked.");

  const recent = db
    .selectFrom("deliveries")
    .where("source", "is", null)
    .select(["seq", "at", "message", "refusal"])
    .where("at", ">", clock.now() - DAY)
    .orderBy("seq", "desc");
  // A request with no signature at all is a scanner's, not Stripe's.
  const refused = await recent
    .where("outcome", "=", "refused")
    .where("refusal", "in", ["wrong_signature", "stale_signature"])
    .execute();
  const accepted = await recent.where("outcome", "=", "accepted").limit(1).executeTakeFirst();
  const [last] = refused;
  if (!last)
    return accepted
      ? ok("None was refused in the last 24 hours.")
      : unknown("No webhook has come in the last 24 hours.");

  const detail = `${counted(refused.length, "signature")} failed in the last 24 hours, the latest at ${toMinute(last.at)}. ${last.message}`;
  const remedy =
    last.refusal === "stale_signature"
      ? "Set this server's clock right."
      : CAUSE_MEANINGS.signature_failed.remedy;
  return accepted && accepted.seq > last.seq
    ? warning(`${detail} Later ones were accepted.`, remedy)
    : problem(detail, remedy);
}

export async function checkRuns({ db }: Patient): Promise<Check> {
  const { ok, problem, unknown } = checksNamed("Runs");
  const last = db && (await latestRun(db, { kinds: ["full"], finished: true }));
  if (db && (await heldCatalog(db))) {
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

export async function checkApp({ config, catalog }: Patient): Promise<Check[]> {
  const { ok, warning, problem } = checksNamed("The app's query");
  const { watch, planValues } = config.app;
  if (!watch) return [];

  const counts = { rows: 0, matchable: 0 };
  try {
    for await (const rows of readAppRows({ ...watch, planValues, catalog })) {
      counts.rows += rows.length;
      counts.matchable += rows.filter(({ customer, email }) => customer || email).length;
    }
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return [
      problem(
        error.message,
        "Check app.database and app.query. The query should return id, email, stripe_customer_id and plan.",
      ),
    ];
  }

  if (counts.rows === 0)
    return [warning("It runs, but returns no rows.", "Check that it is the right database.")];
  const detail = `It returns ${counted(counts.rows, "row")}.${watch.fix ? " app.fix was not tried, since it writes." : ""}`;
  if (counts.matchable > 0) return [ok(detail)];
  return [
    warning(
      `${detail} None has an email or a Stripe customer.`,
      "Unless Stripe's metadata carries the ids, select those columns too.",
    ),
  ];
}

export async function checkRelay({ config, db }: Patient): Promise<Check[]> {
  const { ok, problem, unknown } = checksNamed("Relay");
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
  const { count } = await failing
    .select(({ fn }) => fn.countAll<number>().as("count"))
    .executeTakeFirstOrThrow();
  const detail = `The app has not taken ${counted(count, "event")}. Its last answer: ${describeAnswer(last)}`;
  return [problem(detail, "Check app.relay's address and secret, and the app's log.")];
}
