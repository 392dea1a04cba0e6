// Traces the steps from a payment to access, and identifies the first step that failed.

import { adviseOnUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { keepOwnEvents } from "~/billing/links/sharing";
import type { FindingKind } from "~/model/findings";
import { formatMoney, formatPerMonth } from "~/model/money";
import { describeSendResult } from "~/platform/outbox/messages";
import type { Services } from "~/platform/services";
import { setsPlan } from "~/reconcile/diagnose/app-cause";
import { CAUSE_DETAILS, describeCause, remedyFor, type StepName } from "~/reconcile/diagnose/causes";
import { REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { listEventsById, listNewestEvents, wasSentAsWebhook } from "~/webhooks/inbound/queries";
import { findRelay } from "~/webhooks/relay/messages";
import type { Sql } from "~db/database";
import type { Payment } from "./payment";
import type { PersonProblem } from "./problems";
import { judgeSession, type SourceStatus } from "./sources";
import type { AccountStatus, PersonStatus } from "./status";

export type Step = {
  name: StepName;
  title: string;
  /** `unobserved`: PaidUp cannot see this step. `skipped`: there was nothing to do, or an earlier step broke. */
  state: "ok" | "broken" | "unobserved" | "skipped";
  detail: string;
};

/** `event` is the event that the chain traces. `technical` and `remedy` are for an engineer. */
export type Chain = { steps: Step[]; event: string | null; remedy: string | null; technical: string[] };

const TITLES: Record<StepName, string> = {
  paid: "Payment",
  event: "Event made",
  delivered: "Delivered",
  accepted: "Accepted",
  written: "Access given",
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

/** Null for a step that PaidUp never sees on this install. */
type StepResult = (Pick<Step, "state" | "detail"> & { title?: string; technical?: string }) | null;

const step = (state: Step["state"]) => (detail: string, technical?: string) => ({ state, detail, technical });
const [ok, broken, unobserved, skipped] = [step("ok"), step("broken"), step("unobserved"), step("skipped")];

const STEP_BY_VERDICT = { right: ok, wrong: broken, not_checked: unobserved };
const toStep = ({ state, text }: SourceStatus, technical?: string) => STEP_BY_VERDICT[state](text, technical);

export async function buildChain(services: Services, status: PersonStatus): Promise<Chain> {
  const problem =
    BREAKING_KINDS.map((kind) => status.problems.find((each) => each.kind === kind)).find(Boolean) ?? null;
  const event = await findEventToFollow(services.db.read, status.comparison ?? status, problem);
  const isUnidentified = status.account === null && status.hasUnidentifiedPayers;
  const unlinkedStep = isUnidentified
    ? unobserved(
        "PaidUp cannot yet tell whose payments these are.",
        adviseOnUnidentifiedPayers(services.config),
      )
    : skipped("There is no account to give it to.");
  const session = status.account === null ? null : judgeSession(status, status.problems);

  const observed: Record<StepName, StepResult> = {
    paid: paidStep(status),
    event: event
      ? ok("Stripe recorded the change.", `Stripe made the event ${event.type} (${event.id}).`)
      : unobserved("PaidUp has no event for this."),
    ...(await deliverySteps(services, event)),
    written: status.account === null ? unlinkedStep : writtenStep(status),
    seen: session && toStep(session, status.account === null ? undefined : describeVersions(status)),
  };

  const fault = isUnidentified ? null : problem;
  const brokenAt = fault && (fault.cause === "unknown" ? "written" : CAUSE_DETAILS[fault.cause].step);
  const shown = ORDER.flatMap((name, index) => {
    let result = observed[name];
    if (fault && name === brokenAt) result = brokenStep(fault, result);
    else if (
      result &&
      brokenAt &&
      index > ORDER.indexOf(brokenAt) &&
      !(name === "written" && result.state === "ok")
    )
      result = skipped("Not reached.");
    return result ? [{ name, title: TITLES[name], ...result }] : [];
  });
  return {
    steps: shown.map(({ technical: _, ...each }) => each),
    technical: shown.flatMap(({ technical }) => technical || []),
    event: event?.id ?? null,
    remedy: fault && remedyFor(fault),
  };
}

function brokenStep(problem: PersonProblem, observed: StepResult): StepResult {
  const plain = describeCause(problem);
  const why = problem.evidence.noAccount ? undefined : problem.evidence.why;
  const technical = [plain && why, observed?.technical].filter(Boolean).join(" ");
  return broken(
    plain ?? why ?? (observed?.state === "broken" ? observed.detail : problem.message),
    technical,
  );
}

const MAX_EVENTS_EXAMINED = 50;

async function findEventToFollow(
  db: Sql,
  { account, payers }: Pick<PersonStatus, "account" | "payers">,
  finding: PersonProblem | null,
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

const PAYMENT_STEPS: Record<Payment["is"], [title: string, state: Step["state"]]> = {
  paid: ["Paid", "ok"],
  subscribed: ["Subscribed", "ok"],
  trial: ["On trial", "ok"],
  awaited: ["Not paid yet", "unobserved"],
  failed: ["Payment failed", "broken"],
  unpaid: ["Not paid", "broken"],
  returned: ["Paid back", "broken"],
  none: ["Payment", "skipped"],
};

function paidStep({ payment, problems, sources, stripe, rival }: PersonStatus): StepResult {
  const find = (kind: FindingKind) => problems.find((problem) => problem.kind === kind);
  const reversed = find("refunded_active");
  if (reversed?.amount && !reversed.evidence.returned && stripe.isFresh)
    return { ...broken(`${formatMoney(reversed.amount)} was paid, and went back.`), title: "Paid back" };
  if (sources.stripe.state === "not_checked") {
    const heard = payment.is === "none" ? "" : ` As last heard: ${payment.text}`;
    return unobserved(sources.stripe.text + heard, stripe.error ?? undefined);
  }

  const [unknownPrice, unused] = [find("unknown_price"), find("unused_payment")];
  if (payment.is === "none" && unknownPrice) {
    const at = formatPerMonth(unknownPrice.monthly);
    return ok(`Stripe shows a price that no plan lists${at && `, at${at}`}.`);
  }
  if (payment.is === "none" && unused?.amount)
    return {
      ...ok(`Stripe shows ${formatMoney(unused.amount)}, paid after the subscription ended.`),
      title: "Paid",
    };
  if (payment.is === "none" && rival !== null)
    return unobserved(`The customer that your app names pays for the account ${rival}.`);
  const [title, state] = PAYMENT_STEPS[payment.is];
  return { title, state, detail: payment.text };
}

async function deliverySteps(
  { db, config }: Services,
  event: Awaited<ReturnType<typeof findEventToFollow>>,
): Promise<Record<"delivered" | "accepted", StepResult>> {
  const both = (result: StepResult) => ({ delivered: result, accepted: result });
  const last = event && (await findRelay(db.read, event.id))?.attempts.at(-1);
  if (last?.status) {
    const technical = `The app answered ${describeSendResult(last)}`;
    return {
      delivered: ok("PaidUp passed it on to your app."),
      accepted: last.failure
        ? unobserved("Your app answered with an error.", technical)
        : ok("Your app accepted it.", technical),
    };
  }
  // Such an app takes its own webhooks from Stripe.
  if (config.app.watch && !config.app.relay) return both(null);
  if (!event) return both(unobserved("There is no event to follow."));
  if (!(await wasSentAsWebhook(db.read, event.id)))
    return both(unobserved("It did not come as a webhook. A run read it from Stripe's list."));
  if (config.app.relay)
    return {
      delivered: unobserved("It reached PaidUp, and is not known to have reached your app."),
      accepted: unobserved("Your app has not answered it."),
    };
  return { delivered: ok("It reached PaidUp."), accepted: ok("PaidUp verified and stored it.") };
}

function writtenStep({
  app,
  sources,
  comparison: { row },
  access,
  appError,
  stripe,
}: AccountStatus): StepResult {
  const version = `The entitlement is "${access.plan}", at version ${access.version}.`;
  if (!app) return toStep(sources.paidup, version);
  const technical = [version, row && `The app's row says ${JSON.stringify(row.value)}.`, appError]
    .filter(Boolean)
    .join(" ");
  // The app may have received a change before PaidUp has.
  const state = sources.app.state === "wrong" && !stripe.isFresh ? "not_checked" : sources.app.state;
  return toStep({ ...sources.app, state }, technical);
}

function describeVersions({ actedVersion, decisions }: AccountStatus): string | undefined {
  const told = decisions.find(({ app_allowed }) => app_allowed === null);
  if (actedVersion) return `The app last acted on version ${actedVersion.version}.`;
  return told && `The app was last told version ${told.version}.`;
}
