// What went wrong and was put right, so that the reports, charts and audit trail have something to show.
import { adjustCredits } from "~/billing/credits/credits";
import { createOverride, revokeOverride } from "~/billing/overrides/overrides";
import { DAY, MINUTE, toIso } from "~/model/time";
import { releaseRun } from "~/reconcile/runs/runs";
import { HISTORY_DAYS, STAFF, type Story, type Subscriber } from "./timeline";

const OLD_STARTERS = 16;
const RESELLER_ACCOUNTS = 13;

export function schedulePastIncidents(story: Story): void {
  adoption(story);
  webhookTrouble(story, story.ago(63), 30, "unreachable");
  webhookTrouble(story, story.ago(38), 44, "wrong_secret");
  webhookTrouble(story, story.ago(11), 20, "unreachable");
  stripeOutage(story);
  overrides(story);
}

/** Customers from before PaidUp, some of whom a reseller later cancels all at once. */
function adoption(story: Story): void {
  const { stage, stripe } = story;
  const resold: Subscriber[] = [];
  story.at(story.ago(HISTORY_DAYS), async () => {
    for (let count = 0; count < OLD_STARTERS; count++) await story.subscriber("price_starter_2023");
    for (let count = 0; count < RESELLER_ACCOUNTS; count++)
      resold.push(await story.subscriber("price_starter"));
    stripe.catalog.archivePrice("price_starter_2023");
    stripe.forgetEvents();
    await stage.reconcile();
  });

  story.at(story.ago(22), async () => {
    stripe.withoutEvents(() => {
      for (const { subscription } of resold) stripe.subscriptions.cancel(subscription);
    });
    const held = await stage.reconcile("full", STAFF.admin);
    if (held.state !== "held") return;
    stripe.clock.advance(25 * MINUTE);
    await releaseRun(stage.services, held.id, STAFF.admin);
    await stage.work();
  });
}

function webhookTrouble(story: Story, from: number, hours: number, trouble: Story["webhooks"]): void {
  story.at(from, () => {
    story.webhooks = trouble;
  });
  story.at(from + hours * 60 * MINUTE, () => {
    story.webhooks = "working";
  });
}

function stripeOutage(story: Story): void {
  story.at(story.ago(29), async () => {
    story.stripe.faults.down = true;
    await story.stage.reconcile();
    story.stripe.faults.down = false;
  });
}

function overrides(story: Story): void {
  const { stage, stripe } = story;
  const override = (
    daysAgo: number,
    days: number,
    terms: object,
    actor = STAFF.support,
    then?: (id: string) => void,
  ) =>
    story.at(story.ago(daysAgo), async () => {
      const { account } = await story.subscriber("price_starter");
      await story.sendWebhooks();
      const expiresAt = toIso(stripe.clock.now() + days * DAY);
      const { id } = await createOverride(
        stage.services,
        account,
        { effect: "grant", ...terms, expiresAt },
        actor,
      );
      then?.(id);
    });

  override(70, 14, { plan: "pro", reason: "Ticket 1182: trying the API before upgrading" });
  override(47, 7, { feature: "sso", reason: "Ticket 1340: security review needs single sign-on" });
  override(26, 90, { plan: "team", reason: "Design partner for the quarter" }, STAFF.admin);
  override(12, 14, { plan: "pro", reason: "Ticket 1511: waiting for their purchase order" });
  override(6, 30, {
    effect: "block",
    feature: "export",
    reason: "Ticket 1560: exports paused at the owner's request",
  });
  override(33, 60, { plan: "team", reason: "Ticket 1422: pilot" }, STAFF.support, (id) =>
    story.at(story.ago(19), () =>
      revokeOverride(stage.services, id, { reason: "The pilot ended early" }, STAFF.admin),
    ),
  );

  story.at(story.ago(15), async () => {
    const { account } = await story.subscriber("price_pro");
    await story.sendWebhooks();
    await adjustCredits(
      stage.services,
      account,
      { amount: 25, reason: "Ticket 1498: two renders failed" },
      STAFF.support,
    );
  });
}
