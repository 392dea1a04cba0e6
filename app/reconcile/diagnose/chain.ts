// The way from a payment to access, step by step, with the first step that broke.

import { entitlementOf } from "~/billing/entitlements/entitlements";
import { loadBilling } from "~/accounts/facts";
import { payersOfAccount } from "~/accounts/links";
import { momentOf } from "~/accounts/settle";
import { type Finding, listFindings } from "~/billing/findings/findings";
import { appHas } from "~/model/app-comparison";
import { planName } from "~/model/catalog";
import { paidFor } from "~/model/drift";
import type { FindingKind } from "~/model/findings";
import type { Target } from "~/platform/jobs/types";
import { aMonth } from "~/model/problems";
import { describeAnswer } from "~/platform/outbox/messages";
import { relayOf } from "~/webhooks/relay/channel";
import type { Services } from "~/services";
import { NEEDED_EVENTS } from "~/stripe/events";
import { type Comparison, comparisonsOf } from "~/reconcile/watched-app/comparisons";
import { setsPlan } from "./app-cause";
import type { Sql } from "~db/database";
import { CAUSE_MEANINGS, remedyFor, type StepName } from "./causes";
import { seenStep } from "~/diagnosis/seen";

export type Step = {
  name: StepName;
  title: string;
  /** `unobserved`: PaidUp cannot see this step. `skipped`: there was nothing to do, or an earlier step broke. */
  state: "ok" | "broken" | "unobserved" | "skipped";
  detail: string;
};

export type Chain = {
  steps: Step[];
  /** The open finding that the chain explains, and the event that it follows. */
  finding: Finding | null;
  event: string | null;
  remedy: string | null;
};

const TITLES: Record<StepName, string> = {
  paid: "Paid",
  event: "Event made",
  delivered: "Delivered",
  accepted: "Accepted",
  written: "Written",
  seen: "Seen by the app",
};
const ORDER: StepName[] = ["paid", "event", "delivered", "accepted", "written", "seen"];

/** The findings that are a break in the chain, worst first. The others are about money, not access. */
const BREAKS: FindingKind[] = [
  "locked_out",
  "unlinked_payer",
  "unknown_price",
  "wrong_plan",
  "unpaid_access",
  "stale_session",
  "credit_gap",
];

type Seen = Pick<Step, "state" | "detail">;
const ok = (detail: string): Seen => ({ state: "ok", detail });
const unobserved = (detail: string): Seen => ({ state: "unobserved", detail });
const skipped = (detail: string): Seen => ({ state: "skipped", detail });

export async function chainOf(services: Services, target: Target): Promise<Chain> {
  const db = services.db.read;
  const moment = await momentOf(db, services);
  const { data: open } = await listFindings(db, { state: "open", ...target }, {});
  const finding = BREAKS.map((kind) => open.find((other) => other.kind === kind)).find(Boolean) ?? null;
  const [comparison] = "account" in target ? await comparisonsOf(db, [target.account], moment) : [];
  const payers =
    comparison?.payers ?? ("payer" in target ? [target.payer] : await payersOfAccount(db, target.account));
  const event = await eventToFollow(db, payers, finding);

  const observed: Record<StepName, Seen> = {
    paid: await paidStep(services, payers, comparison, finding),
    event: event ? ok(`Stripe made ${event.type}.`) : unobserved("No event for this is stored."),
    ...(await carriageSteps(services, event)),
    written: await writtenStep(services, comparison),
    seen: await seenStep(services, comparison?.account),
  };

  const brokenAt = finding && (finding.cause === "unknown" ? "written" : CAUSE_MEANINGS[finding.cause].step);
  const steps = ORDER.map((name, index): Step => {
    const after = brokenAt !== null && index > ORDER.indexOf(brokenAt);
    const broken: Seen | null =
      name === brokenAt ? { state: "broken", detail: finding?.evidence.why ?? finding?.message ?? "" } : null;
    return { name, title: TITLES[name], ...(broken ?? (after ? skipped("Not reached.") : observed[name])) };
  });
  return { steps, finding, event: event?.id ?? null, remedy: finding && remedyFor(finding) };
}

async function eventToFollow(db: Sql, payers: string[], finding: Finding | null) {
  const named = finding?.evidence.events ?? [];
  // An older event that went well would say nothing about this finding.
  if (
    finding &&
    named.length === 0 &&
    !["no_account", "catalog_gap", "cached_session"].includes(finding.cause)
  )
    return undefined;
  const events = db
    .selectFrom("events")
    .select(["id", "type", "origin", "state"])
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc");
  const query =
    named.length > 0
      ? events.where("id", "in", named)
      : events.where("customer", "in", [...payers, ""]).limit(50);
  const found = await query.execute();
  // A run also lists the types that the endpoint never asked for, and those were not missed.
  const awaited = found.filter(({ type, origin }) => origin === "webhook" || NEEDED_EVENTS.includes(type));
  return awaited.find(({ type }) => setsPlan(type)) ?? (named.length > 0 ? found[0] : undefined);
}

async function paidStep(
  services: Services,
  payers: string[],
  comparison: Comparison | undefined,
  finding: Finding | null,
): Promise<Seen> {
  const { catalog, now } = await momentOf(services.db.read, services);
  const plan = finding?.expected ?? comparison?.paidFor.plan ?? catalog.defaultPlan.key;
  if (finding?.kind === "unknown_price")
    return ok(`Stripe shows a payment${aMonth(finding.monthly) && ` of${aMonth(finding.monthly)}`}.`);
  if (plan === catalog.defaultPlan.key) {
    return skipped(
      payers.length > 0 ? "Stripe shows nothing that is paid for now." : "No Stripe customer is known.",
    );
  }
  const billing = comparison?.billing ?? (await loadBilling(services.db.read, payers));
  const monthly = finding
    ? finding.monthly
    : comparison && paidFor(billing, catalog, comparison.paidFor, now);
  const at = aMonth(monthly ?? null);
  return ok(`Stripe shows ${planName(catalog, plan)}${at && `, at${at}`}.`);
}

async function carriageSteps(
  { db, config }: Services,
  event: Awaited<ReturnType<typeof eventToFollow>>,
): Promise<Record<"delivered" | "accepted", Seen>> {
  const both = (seen: Seen) => ({ delivered: seen, accepted: seen });
  if (!event) return both(unobserved("There is no event to follow."));

  const last = (await relayOf(db.read, event.id))?.attempts.at(-1);
  if (last?.status) {
    return {
      delivered: ok("PaidUp relayed it to the app."),
      accepted: last.failure
        ? unobserved(`The app answered ${last.status}, and did not say that the signature was at fault.`)
        : ok(`The app answered ${describeAnswer(last)}`),
    };
  }
  const arrival = await db.read
    .selectFrom("deliveries")
    .select("outcome")
    .where("event_id", "=", event.id)
    .where("outcome", "!=", "recovered")
    .executeTakeFirst();
  if (!arrival) return both(unobserved("It did not come as a webhook. A run read it from Stripe's list."));
  if (config.app.watch && !config.app.relay) {
    return both(
      unobserved("It reached PaidUp. The app takes its own webhooks from Stripe, which PaidUp cannot see."),
    );
  }
  return { delivered: ok("It reached PaidUp."), accepted: ok("Its signature was right, and it was stored.") };
}

async function writtenStep(services: Services, comparison: Comparison | undefined): Promise<Seen> {
  if (!comparison) return skipped("There is no account to write to.");
  const { catalog, now } = await momentOf(services.db.read, services);
  const { account, row, expected } = comparison;
  const { plan, version } = await entitlementOf(services.db.read, account, now);
  const entitled = `The entitlement is ${planName(catalog, plan)}, at version ${version}.`;
  if (!services.config.app.watch) return ok(entitled);
  if (!row) return unobserved(`${entitled} The app's row has not been read.`);

  const said = `The app's row says ${JSON.stringify(row.value)}`;
  if (appHas(row, expected, catalog)) return ok(`${entitled} ${said}.`);
  return unobserved(
    `${entitled} ${said}, which is no finding: it is too recent, dismissed, or explained by an override.`,
  );
}
