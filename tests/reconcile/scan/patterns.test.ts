import { expect, test } from "vitest";
import { DAY } from "~/model/time";
import { createBusiness, toCsv } from "./business";

const PRICES = { starter: { of: "Starter", amount: 900 }, pro: { of: "Pro", amount: 2900 } };
const CONFIG = JSON.stringify({
  plans: { free: { default: true }, starter: { prices: ["starter"] }, pro: { prices: ["pro"] } },
});

const STORIES: Record<string, [arrange: (business) => unknown, message: RegExp, findings: number]> = {
  "a key for the other mode": [
    ({ users }) => users(6, "u", "pro"),
    /All 6 users with a paid plan match no/,
    6,
  ],
  "no column to match by": [
    ({ users }) => [users(5, "payer", null, ["pro"]), users(5, "u", "pro")],
    /All 5 payers in Stripe match no row/,
    10,
  ],
  "a plan that is billed elsewhere": [
    ({ users }) => [users(6, "s", "starter", ["starter"]), users(4, "u", "pro")],
    /All 4 users with Pro have no payment/,
    4,
  ],
  "the wrong column": [
    ({ users }) => users(4, "u", "free", ["pro"]),
    /All 4 payers with a row have no plan/,
    4,
  ],
  "a plan that the app does not give": [
    ({ users }) => [users(6, "s", "starter", ["starter"]), users(3, "u", "free", ["pro"])],
    /All 3 payers for Pro have no plan/,
    3,
  ],
  "an old export": [
    ({ users, user, stripe }) => {
      users(4, "u", "pro", ["pro"]);
      user("locked", "free", ["pro"]);
      stripe.advanceTo(stripe.clock.now() + 5 * DAY);
      users(2, "new", null, ["pro"]);
      users(2, "upgraded", "free", ["pro"]);
    },
    /Nobody who began to pay after .* 4 payers/,
    4,
  ],
  "a partial export": [
    ({ users }) => [users(6, "u", "pro", ["pro"]), users(5, "out", null, ["pro"])],
    /5 of 11 payers in Stripe match no row/,
    5,
  ],
  "another app's product": [
    ({ users }) => [users(9, "u", "pro", ["pro"]), users(3, "out", null, ["starter"])],
    /All 3 payers for Starter match no row/,
    3,
  ],
};

test.each(Object.entries(STORIES))(
  "%s is said once, and its findings stay",
  async (_, [arrange, message, findings]) => {
    const business = createBusiness(PRICES);
    arrange(business);
    const scan = await business.scan();
    expect(scan.patterns).toMatchObject([{ message: expect.stringMatching(message), findings }]);
    expect(scan.findings.length).toBeGreaterThanOrEqual(findings);
  },
);

test("scattered drift is no set-up problem", async () => {
  const { users, scan } = createBusiness(PRICES);
  users(12, "u", "pro", ["pro"]);
  users(3, "locked", "free", ["pro"]);
  users(3, "rider", "pro");
  users(3, "wrong", "starter", ["pro"]);
  users(3, "s", "starter", ["starter"]);
  users(3, "stranger", null, ["pro"]);
  expect(await scan()).toMatchObject({ findings: { length: 12 }, patterns: [] });
});

test("a config that lacks the metadata key is told which it is", async () => {
  const { stripe, scan } = createBusiness(PRICES);
  const ids = ["Xk29sLq01", "Pw77dMn42", "Zr15vBc83"];
  for (const firebaseUID of ids)
    stripe.subscriptions.create(stripe.customers.create({ metadata: { firebaseUID } }), "pro");
  const { patterns } = await scan(CONFIG, toCsv([["id", "plan"], ...ids.map((id) => [id, "pro"])]));
  expect(patterns).toMatchObject([
    { remedy: "Add firebaseUID to link.metadataKeys in the config.", findings: 6 },
  ]);
});

test("a key for an empty Stripe account is named as the cause of words that are no plan", async () => {
  const business = createBusiness({});
  business.user("ada", "pro");
  await expect(business.scan()).rejects.toThrow(/no prices for this key.*other mode/);
});
