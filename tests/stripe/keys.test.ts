import Stripe from "stripe";
import { expect, test } from "vitest";
import { runDoctorOnServices } from "~/admin/doctor/doctor";
import { readStripeSettings } from "~/platform/config/settings";
import { toStripeFailure } from "~/stripe/failure";
import { createHarness, createStripe } from "../support/harness";

test.each([
  ["sk_test_a1", "test"],
  ["sk_live_a1", "live"],
  ["rk_test_a1", "test"],
  ["rk_live_a1", "live"],
  ["rkcs_test_a1", "test"],
])("%s is a key for %s mode, and is removed from Stripe's errors", (key, mode) => {
  expect(readStripeSettings({ STRIPE_SECRET_KEY: key }).mode).toBe(mode);
  const error = new Stripe.errors.StripeError({ statusCode: 400, message: `'${key}' or '${key}***z9'` });
  expect(toStripeFailure(error, "Prices").message).toMatch(/: '\[key]' or '\[key]'$/);
});

test.each(["pk_test_a1", "rkcs_a1", "rkcs_test_", "whsec_a1"])("%s is refused", (key) => {
  expect(() => readStripeSettings({ STRIPE_SECRET_KEY: key })).toThrow("must start with");
});

test("the doctor calls a sandbox's key restricted", async () => {
  const stripe = createStripe();
  stripe.settings.key = "rkcs_test_a1";
  const { checks } = await runDoctorOnServices((await createHarness({}, { stripe })).services);
  expect(checks.find(({ name }) => name === "Stripe key").detail).toMatch(/^A restricted key in test mode/);
});
