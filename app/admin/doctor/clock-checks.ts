import { DAY, SECOND } from "~/model/time";
import { describeClockError } from "~/platform/clock/watch";
import { formatDateTime } from "~/platform/format";
import { getState } from "~/platform/install/state";
import { findLatestRun } from "~/reconcile/runs/runs";
import { isDatedInFuture } from "~/reconcile/runs/schedule";
import type { ResponseStamp } from "~/stripe/client";
import { TOLERANCE_SECONDS } from "~/stripe/signature";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

const NOTICEABLE_SKEW_SECONDS = 30;
const REPORT_WRONG_CLOCK_FOR_MS = 7 * DAY;

/** `stamp` is that of a response from Stripe. */
export async function checkClock(
  { db, checkedClock }: DoctorContext,
  stamp: ResponseStamp | undefined,
): Promise<DoctorCheck> {
  const { ok, warning, problem, unknown } = createCheckBuilders("Clock");
  if (!stamp?.askedAt) return unknown("Stripe gave no answer to compare it with.");
  const server = db?.engine.name === "postgres" ? "the database server" : "this server";
  const remedy = `Turn on time synchronisation (NTP) on ${server}.`;

  // A running PaidUp has already corrected its own clock, and knows by how much.
  const aheadMs = checkedClock?.systemAheadMs || stamp.askedAt - stamp.trueAt;
  if (Math.abs(aheadMs) >= NOTICEABLE_SKEW_SECONDS * SECOND) {
    const detail = `It is ${describeClockError(aheadMs)}. Past a minute, PaidUp uses Stripe's time.`;
    return (Math.abs(aheadMs) > TOLERANCE_SECONDS * SECOND ? problem : warning)(detail, remedy);
  }

  const last = db && (await findLatestRun(db, { kinds: ["full"] }));
  if (last && isDatedInFuture(last, stamp.knownAt)) {
    return problem(
      `It is right now, but it was ahead: the last run is dated ${formatDateTime(last.finishedAt ?? last.requestedAt)}.`,
      `${remedy} Then run "paidup reconcile", and check whether an override ended early.`,
    );
  }
  const wrong = db && (await getState(db, "wrongClock"));
  if (wrong && wrong.at > stamp.knownAt - REPORT_WRONG_CLOCK_FOR_MS) {
    const past = `on ${formatDateTime(wrong.at)} it was ${describeClockError(wrong.aheadMs)}`;
    return warning(`It is right now, but ${past}. PaidUp used Stripe's time meanwhile.`, remedy);
  }
  return ok(`It is within ${NOTICEABLE_SKEW_SECONDS} seconds of Stripe's.`);
}
