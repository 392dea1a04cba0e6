import { formatCount } from "~/model/text";
import { describeSendResult } from "~/platform/outbox/messages";
import { STRIPE_RELAY } from "~/platform/outbox/types";
import { countOfQuery } from "~db/paging";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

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
