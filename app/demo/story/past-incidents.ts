// Past incidents that were resolved, so that the reports, charts and audit trail have data to show.
import { adjustCredits } from "~/billing/credits/credits";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { releaseHeldRun } from "~/reconcile/runs/runs";
import { DEMO_STAFF, type DemoSubscriber, type DemoTimeline, HISTORY_DAYS } from "./timeline";

const OLD_STARTERS = 16;
const RESELLER_ACCOUNTS = 13;

export function schedulePastIncidents(timeline: DemoTimeline): void {
  scheduleExistingCustomers(timeline);
  scheduleWebhookFault(timeline, timeline.ago(63), 30, "unreachable");
  scheduleWebhookFault(timeline, timeline.ago(38), 44, "wrong_secret");
  scheduleWebhookFault(timeline, timeline.ago(11), 20, "unreachable");
  scheduleStripeOutage(timeline);
  scheduleOverrides(timeline);
}

/** Customers from before PaidUp was installed. A reseller later cancels some of them all at once. */
function scheduleExistingCustomers(timeline: DemoTimeline): void {
  const { harness, stripe } = timeline;
  const resold: DemoSubscriber[] = [];
  timeline.at(timeline.ago(HISTORY_DAYS), async () => {
    for (let count = 0; count < OLD_STARTERS; count++) await timeline.subscriber("price_starter_2023");
    for (let count = 0; count < RESELLER_ACCOUNTS; count++)
      resold.push(await timeline.subscriber("price_starter"));
    stripe.catalog.archivePrice("price_starter_2023");
    stripe.forgetEvents();
    await harness.reconcile();
  });

  timeline.at(timeline.ago(22), async () => {
    stripe.withoutEvents(() => {
      for (const { subscription } of resold) stripe.subscriptions.cancel(subscription);
    });
    const held = await harness.reconcile("full", DEMO_STAFF.admin);
    if (held.state !== "held") return;
    stripe.clock.advance(25 * MINUTE);
    await releaseHeldRun(harness.services, held.id, DEMO_STAFF.admin);
    await harness.work();
  });
}

function scheduleWebhookFault(
  timeline: DemoTimeline,
  from: number,
  hours: number,
  fault: DemoTimeline["webhooks"],
): void {
  timeline.at(from, () => {
    timeline.webhooks = fault;
  });
  timeline.at(from + hours * 60 * MINUTE, () => {
    timeline.webhooks = "working";
  });
}

function scheduleStripeOutage(timeline: DemoTimeline): void {
  timeline.at(timeline.ago(29), async () => {
    timeline.stripe.faults.down = true;
    await timeline.harness.reconcile();
    timeline.stripe.faults.down = false;
  });
}

function scheduleOverrides(timeline: DemoTimeline): void {
  const { harness, stripe } = timeline;
  const override = (
    daysAgo: number,
    days: number,
    terms: object,
    actor = DEMO_STAFF.support,
    then?: (id: string) => void,
  ) =>
    timeline.at(timeline.ago(daysAgo), async () => {
      const { account } = await timeline.subscriber("price_starter");
      await timeline.sendWebhooks();
      const expiresAt = toIso(stripe.clock.now() + days * DAY);
      const { id } = await createOverride(
        harness.services,
        account,
        { effect: "grant", ...terms, expiresAt },
        actor,
      );
      then?.(id);
    });

  override(70, 14, { plan: "pro", reason: "Ticket 1182: trying the API before upgrading" });
  override(47, 7, { feature: "sso", reason: "Ticket 1340: security review needs single sign-on" });
  override(26, 90, { plan: "team", reason: "Design partner for the quarter" }, DEMO_STAFF.admin);
  override(12, 14, { plan: "pro", reason: "Ticket 1511: waiting for their purchase order" });
  override(6, 30, {
    effect: "block",
    feature: "export",
    reason: "Ticket 1560: exports paused at the owner's request",
  });
  override(33, 60, { plan: "team", reason: "Ticket 1422: pilot" }, DEMO_STAFF.support, (id) =>
    timeline.at(timeline.ago(19), () =>
      revokeOverride(harness.services, id, { reason: "The pilot ended early" }, DEMO_STAFF.admin),
    ),
  );

  timeline.at(timeline.ago(15), async () => {
    const { account } = await timeline.subscriber("price_pro");
    await timeline.sendWebhooks();
    await adjustCredits(
      harness.services,
      account,
      { amount: 25, reason: "Ticket 1498: two renders failed" },
      DEMO_STAFF.support,
    );
  });
}
