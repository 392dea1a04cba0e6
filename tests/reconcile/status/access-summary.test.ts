import { expect, test } from "vitest";
import { buildBilling } from "~/model/billing";
import { computeEntitlement } from "~/model/entitle";
import { accessAt } from "~/model/entitlement";
import { DAY } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { summarizeAccess } from "~/reconcile/status/access-summary";
import { judgePayment } from "~/reconcile/status/payment";
import { NOW } from "../../ui/support";

const catalog = parseConfig(`
plans:
  free: { default: true }
  pro: { prices: [price_pro], features: { export: true } }
`).catalogFor(0);

const YEARLY = {
  ...{ kind: "price", id: "price_pro", product: null, lookupKey: null, lookupKeys: [] },
  ...{ interval: { unit: "year", count: 1 }, currency: "usd", unitAmount: 58_800, metered: false },
};

const SUBSCRIPTION = {
  ...{
    kind: "subscription",
    id: "sub_1",
    customer: "cus_1",
    status: "active",
    currency: "usd",
    createdAt: 0,
  },
  ...{ trialEnd: null, cancelAt: null, endedAt: null, pendingUpdate: null, discounts: [] },
  items: [{ price: "price_pro", quantity: 1, periodStart: NOW - DAY, periodEnd: NOW + 364 * DAY }],
};

function summaryText(subscription, overrides = []) {
  const billing = buildBilling(subscription ? [YEARLY, { ...SUBSCRIPTION, ...subscription }] : []);
  const stored = computeEntitlement({ billing, overrides, credits: 0, resourcesUntil: null }, catalog, NOW);
  const context = { access: accessAt(stored, NOW), billing, catalog, now: NOW, overrides: [] };
  return summarizeAccess({ ...context, payment: judgePayment(context), seenIn: "app", isStripeRead: true })
    .text;
}

test.each([
  [null, "Has Free. Stripe shows no subscription for this account, and no purchase that still gives a plan."],
  [{}, "Pays $49 a month for Pro, and has it. It renews on 9 Mar 2027."],
  [{ cancelAt: NOW + 2 * DAY }, "Pays $49 a month for Pro, and has it. It ends on 12 Mar 2026."],
  [{ status: "trialing", trialEnd: NOW + DAY }, "Is on a trial of Pro until 11 Mar 2026."],
  [{ status: "past_due" }, "A payment is overdue. Pro ends on 12 Mar 2026 unless it is paid."],
  [
    { status: "unpaid" },
    "Has Free, because a payment is overdue since 9 Mar 2026 and the grace period is over.",
  ],
  [{ status: "canceled", endedAt: NOW - DAY }, "Has Free, because the subscription ended on 9 Mar 2026."],
  [
    { status: "incomplete", createdAt: NOW },
    "Has Free, because the first payment has not gone through yet. Pro is waiting for payment.",
  ],
])("a subscription with %j reads: %s", (subscription, sentence) => {
  expect(summaryText(subscription)).toBe(sentence);
});

test("an override is named as the reason", () => {
  const override = { id: "ovr_1", effect: "grant", plan: "pro", feature: null, expiresAt: NOW + 7 * DAY };
  expect(summaryText(null, [override])).toBe("Has Pro by an override until 17 Mar 2026.");
  expect(summaryText({}, [{ ...override, effect: "block", plan: null }])).toMatch(/^Staff have blocked/);
});
