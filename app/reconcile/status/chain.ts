// Traces the steps from a payment to access, and identifies the first step that failed.

import type { Finding } from "~/billing/findings/findings";
import { adviseOnUnidentifiedPayers, countUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { keepOwnEvents } from "~/billing/links/sharing";
import { USED_PREFIX } from "~/model/app/fields";
import { describeBarePayments } from "~/model/bare-payments";
import { planName } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { monthlyPaidForAccess } from "~/model/drift";
import type { FindingKind } from "~/model/findings";
import { formatMoney, formatPerMonth } from "~/model/money";
import { describeSendResult } from "~/platform/outbox/messages";
import type { Services } from "~/platform/services";
import { setsPlan } from "~/reconcile/diagnose/app-cause";
import { CAUSE_DETAILS, remedyFor, type StepName } from "~/reconcile/diagnose/causes";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { listEventsById, listNewestEvents, wasSentAsWebhook } from "~/webhooks/inbound/queries";
import { findRelay } from "~/webhooks/relay/messages";
import type { Sql } from "~db/database";
import { describeUnpaidInvoices } from "./access-summary";
import { judgeAppFields } from "./account-verdict";
import { type AccountSnapshot, openFindingsOf, type PersonSnapshot } from "./snapshot";

export type Step = {
  name: StepName;
  title: string;
  /** `unobserved`: PaidUp cannot see this step. `skipped`: there was nothing to do, or an earlier step broke. */
  state: "ok" | "broken" | "unobserved" | "skipped";
  detail: string;
};

/** `event` is the event that the chain traces. */
export type Chain = { steps: Step[]; event: string | null; remedy: string | null };

const TITLES: Record<StepName, string> = {
  paid: "Paid",
  event: "Event made",
  delivered: "Delivered",
  accepted: "Accepted",
  written: "Written",
  seen: "Seen by the app",
};
const ORDER: StepName[] = ["paid", "event", "delivered", "accepted", "written", "seen"];

/** The finding kinds that break the chain, worst first. The other kinds are about money, not access. */
const BREAKING_KINDS: FindingKind[] = [
  "locked_out",
  "unlinked_payer",
  "unknown_price",
  "wrong_plan",
  "unpaid_access",
  "field_mismatch",
  "stale_session",
  "credit_gap",
];

type StepResult = Pick<Step, "state" | "detail">;
const ok = (detail: string): StepResult => ({ state: "ok", detail });
const unobserved = (detail: string): StepResult => ({ state: "unobserved", detail });
const skipped = (detail: string): StepResult => ({ state: "skipped", detail });
const NOT_REPORTED = unobserved("The app has not said, through the SDK, which version it has.");

export async function buildChain(services: Services, snapshot: PersonSnapshot): Promise<Chain> {
  const open = openFindingsOf(snapshot);
  const finding =
    BREAKING_KINDS.map((kind) => open.find((other) => other.kind === kind)).find(Boolean) ?? null;
  const event = await findEventToFollow(services.db.read, snapshot.comparison ?? snapshot, finding);

  const isUnidentified = snapshot.account === null && (await countUnidentifiedPayers(services.db.read)) > 0;
  const unlinkedStep = isUnidentified
    ? unobserved(
        `PaidUp cannot yet tell whose payments these are. ${adviseOnUnidentifiedPayers(services.config)}`,
      )
    : skipped("There is no account to write to.");

  const observed: Record<StepName, StepResult> = {
    paid: paidStep(snapshot, finding),
    event: event ? ok(`Stripe made ${event.type}.`) : unobserved("No event for this is stored."),
    ...(await deliverySteps(services, event)),
    written: snapshot.account === null ? unlinkedStep : writtenStep(snapshot),
    seen: snapshot.account === null ? NOT_REPORTED : seenStep(snapshot),
  };

  const fault = isUnidentified ? null : finding;
  const brokenAt = fault && (fault.cause === "unknown" ? "written" : CAUSE_DETAILS[fault.cause].step);
  const steps = ORDER.map((name, index): Step => {
    const after = brokenAt !== null && index > ORDER.indexOf(brokenAt);
    const broken: StepResult | null =
      name === brokenAt ? { state: "broken", detail: finding?.evidence.why ?? finding?.message ?? "" } : null;
    return { name, title: TITLES[name], ...(broken ?? (after ? skipped("Not reached.") : observed[name])) };
  });
  return { steps, event: event?.id ?? null, remedy: fault && remedyFor(fault) };
}

const MAX_EVENTS_EXAMINED = 50;

async function findEventToFollow(
  db: Sql,
  { account, payers }: Pick<PersonSnapshot, "account" | "payers">,
  finding: Finding | null,
) {
  const named = finding?.evidence.events ?? [];
  // An older, successful event would be no evidence for this finding.
  if (
    finding &&
    named.length === 0 &&
    !["no_account", "catalog_gap", "cached_session"].includes(finding.cause)
  )
    return undefined;
  const found = await (named.length > 0
    ? listEventsById(db, named)
    : listNewestEvents(db, payers, MAX_EVENTS_EXAMINED));
  // A run also lists event types that the endpoint is not subscribed to, and those were not missed.
  const awaited = (await keepOwnEvents(db, account, found)).filter(
    ({ type, origin }) => origin === "webhook" || REQUIRED_EVENT_TYPES.includes(type),
  );
  return awaited.find(({ type }) => setsPlan(type)) ?? (named.length > 0 ? found[0] : undefined);
}

function paidStep(snapshot: PersonSnapshot, finding: Finding | null): StepResult {
  const { catalog, now, comparison } = snapshot;
  const { payers, billing } = comparison ?? snapshot;
  const plan = finding?.expected ?? comparison?.paidFor.plan ?? catalog.defaultPlan.key;
  if (finding?.kind === "unknown_price")
    return ok(
      `Stripe shows a payment${formatPerMonth(finding.monthly) && ` of${formatPerMonth(finding.monthly)}`}.`,
    );
  if (plan === catalog.defaultPlan.key) {
    const unused = openFindingsOf(snapshot).find(({ kind }) => kind === "unused_payment");
    if (unused?.amount)
      return ok(`Stripe shows ${formatMoney(unused.amount)}, paid after the subscription ended.`);
    const bare = describeBarePayments(billing);
    if (bare) return unobserved(bare);
    return skipped(
      payers.length > 0 ? "Stripe shows nothing that is paid for now." : "No Stripe customer is known.",
    );
  }
  const reversed = openFindingsOf(snapshot).find(
    ({ kind, evidence }) => kind === "refunded_active" && !evidence.returned,
  );
  if (reversed?.amount)
    return { state: "broken", detail: `${formatMoney(reversed.amount)} was paid, and went back.` };
  const unpaid = comparison && describeUnpaidInvoices({ access: comparison.paidFor, billing, catalog, now });
  if (unpaid) return { state: unpaid.isLate ? "broken" : "unobserved", detail: unpaid.text };
  // The amount of a finding about one field is only the part that is at stake.
  const monthly =
    finding && finding.kind !== "field_mismatch"
      ? finding.monthly
      : comparison && monthlyPaidForAccess(billing, catalog, comparison.paidFor, now);
  const at = formatPerMonth(monthly);
  return ok(`Stripe shows ${planName(catalog, plan)}${at && `, at${at}`}.`);
}

async function deliverySteps(
  { db, config }: Services,
  event: Awaited<ReturnType<typeof findEventToFollow>>,
): Promise<Record<"delivered" | "accepted", StepResult>> {
  const both = (result: StepResult) => ({ delivered: result, accepted: result });
  if (!event) return both(unobserved("There is no event to follow."));

  const last = (await findRelay(db.read, event.id))?.attempts.at(-1);
  if (last?.status) {
    return {
      delivered: ok("PaidUp relayed it to the app."),
      accepted: last.failure
        ? unobserved(`The app answered ${last.status}, and did not say that the signature was at fault.`)
        : ok(`The app answered ${describeSendResult(last)}`),
    };
  }
  if (!(await wasSentAsWebhook(db.read, event.id)))
    return both(unobserved("It did not come as a webhook. A run read it from Stripe's list."));
  if (config.app.watch && !config.app.relay) {
    return both(
      unobserved("It reached PaidUp. The app takes its own webhooks from Stripe, which PaidUp cannot see."),
    );
  }
  return { delivered: ok("It reached PaidUp."), accepted: ok("Its signature was right, and it was stored.") };
}

function writtenStep(snapshot: AccountSnapshot): StepResult {
  const { catalog, app, access, comparison } = snapshot;
  const [{ row }, { plan, version }] = [comparison, access];
  const entitled = `The entitlement is ${planName(catalog, plan)}, at version ${version}.`;
  if (!app) return ok(entitled);
  if (!row) return unobserved(`${entitled} No row of the app has this id.`);

  const rowText = `The app's row says ${JSON.stringify(row.value)}`;
  const verdicts = judgeAppFields(snapshot).filter(({ field }) => !field.startsWith(USED_PREFIX));
  const wrong = verdicts.filter(({ verdict }) => verdict === "wrong").map(({ field }) => field);
  if (wrong.length > 0) return unobserved(`${entitled} ${rowText}. It differs in ${wrong.join(" and ")}.`);
  const why = verdicts[0]?.verdict === "not_checked" && verdicts[0].why;
  return why ? unobserved(`${entitled} ${rowText}. ${why}`) : ok(`${entitled} ${rowText}.`);
}

const MAX_DECISIONS_EXAMINED = 20;

/** The chain's last step: whether the app has reported, through the SDK, that it has the current version. */
function seenStep({ decisions, actedVersion: acted, access: { version } }: AccountSnapshot): StepResult {
  // In shadow mode the app uses its own check, so those decisions do not count.
  const checks = decisions.slice(0, MAX_DECISIONS_EXAMINED).filter(({ app_allowed }) => app_allowed === null);
  const checkedVersions = distinct(checks.map((check) => check.version));
  const seen = acted?.version ?? (checkedVersions.length > 0 ? Math.max(...checkedVersions) : null);
  if (seen === null) return NOT_REPORTED;

  const verb = acted ? "acted on" : "was told";
  if (seen === version) return ok(`The app ${verb} version ${version}.`);
  if (checkedVersions.includes(version)) return ok(`The app was told version ${version}.`);
  return unobserved(
    `The app last ${verb} version ${seen}, and has not yet shown that it has version ${version}.`,
  );
}
