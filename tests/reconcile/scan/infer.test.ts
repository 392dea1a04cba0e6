import { describe, expect, test } from "vitest";
import { DAY } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { createPlanParser } from "~/reconcile/watched-app/plan-values";
import { createBusiness, named, toCsv } from "./business";

const PLANS = {
  starter: { of: "Acme Starter", amount: 900 },
  pro: { of: "Acme Pro", amount: 2900 },
};
const once = (of, amount) => ({ of, amount, interval: "once" });
const seats = (price, quantity) => ({ price, quantity });

test("a cheap deal is for life if its buyers still have the plan after a year", async () => {
  const { stripe, user, users, scan } = createBusiness(
    { ...PLANS, deal: once("Founders", 4900) },
    { daysAgo: 500 },
  );
  user("locked", "free", ["deal"]);
  stripe.clock.advance(DAY);
  users(3, "founder", "pro", ["deal"]);
  const found = await scan();
  expect([named(found), found.coverage.notJudged]).toEqual([["locked_out locked"], []]);
});

test("a B2B business with no config has exactly its real faults", async () => {
  const business = createBusiness(
    {
      zero: { of: "Acme Free", amount: 0 },
      solo: { of: "Acme Solo", amount: 3900 },
      team: { of: "Acme Team Monthly", amount: 2900 },
      team_y: { of: "Acme Team Yearly", amount: 29_000, interval: "year" },
      early: { of: "Early Access", amount: 1500 },
      audit: { of: "Audit Log", amount: 5000 },
      calls: { of: "API Calls", amount: 1, metered: true },
      deal: once("Founders Deal", 49_900),
      mug: once("Acme Mug", 1500),
      boost: once("Boost", 1000),
    },
    { columns: ["quantity", "used_seats"] },
  );
  const { stripe, user, users } = business;
  users(8, "team", "team", [[seats("team", 6), "calls"]], 6, 5);
  users(6, "audited", "Team", [[seats("team", 4), "audit"]], 4, 4);
  users(3, "later", "team_annual", [[seats("team_y", 9)], "audit"], 9, 2);
  users(5, "solo", "SOLO", ["solo"], 3, 2);
  users(3, "early", "solo", ["early"], 3, 1);
  users(9, "founder", "team", ["deal"], 5, 5);
  users(4, "free", "free", ["zero"], 1, 1);
  users(2, "fan", "free", ["mug"], 1, 1);
  users(3, "booster", "free", ["boost"], 1, 1);
  users(2, "visitor", "", [], 1, 1);
  user("left", null, ["zero"]);
  user("auditonly", "free", ["audit"], 1, 1);
  user("fanfounder", "team", ["mug", "deal"], 5, 1);
  const upgraded = user("upgraded", "team", ["solo", [seats("team", 3)]], 3, 3);
  stripe.subscriptions.cancelAtPeriodEnd(upgraded.subscriptions[0]);

  user("locked", "free", [[seats("team", 4), "audit"]], 1, 1);
  user("lockedfounder", "free", ["deal"], 1, 1);
  user("rider", "team", ["mug", "boost"], 2, 2);
  user("twice", "team", ["solo", [seats("team", 3)]], 3, 3);
  user("short", "team", [[seats("team", 7)]], 5, 5);
  user("crowded", "team", [[seats("team", 3)]], 3, 8);
  user("small", "solo", [[seats("team", 5)]], 1, 1);
  stripe.subscriptions.cancel(user("gone", "team", [[seats("team", 2), "audit"]], 2, 2).subscriptions[0]);
  stripe.refunds.create(user("refunded", "team", ["deal"], 5, 1).bought[0].charge);

  const scan = await business.scan();
  expect(named(scan)).toEqual([
    "double_billed twice",
    "field_mismatch short",
    "locked_out locked",
    "locked_out lockedfounder",
    "over_limit crowded",
    "unpaid_access gone",
    "unpaid_access refunded",
    "unpaid_access rider",
    "wrong_plan small",
  ]);
  expect([scan.patterns, scan.coverage.notJudged]).toEqual([[], []]);
  expect(scan.notes).toEqual(
    expect.arrayContaining([
      '"Audit Log" is an add-on: it is sold beside a plan, to 11 of 12 customers.',
      '"Founders Deal" gives "Acme Team" for life: 10 of 11 buyers with no subscription have that in the app.',
      '"Early Access" gives "Acme Solo": 3 of 3 subscribers have that in the app.',
    ]),
  );
  const plansOnly = (findings) => findings.filter((finding) => !/^(field_mismatch|over_limit)/.test(finding));
  expect(plansOnly(named(await business.scan(scan.draft)))).toEqual(plansOnly(named(scan)));
});

describe("add-ons", () => {
  test("a plan that always has a dearer add-on beside it stays the plan, with rows and in init", async () => {
    const business = createBusiness({ ...PLANS, shield: { of: "Shield", amount: 9900 } });
    business.users(3, "u", "pro", [["pro", "shield"]]);
    business.user("alone", "free", ["shield"]);
    expect(named(await business.scan())).toEqual([]);
    expect(named(await business.scan(await business.init()))).toEqual([]);
  });

  test("the rows tell the plan from its add-on where the names do not", async () => {
    const business = createBusiness({ a: { of: "Orbit", amount: 1000 }, b: { of: "Comet", amount: 8000 } });
    business.users(2, "u", "orbit", [["a", "b"]]);
    expect(named(await business.scan())).toEqual([]);
  });

  test.each([
    ["starter", "pro", "pro"],
    ["pro", "starter", "pro"],
    ["pro", "pro", "pro"],
  ])("a second subscription to a plan is a double billing (%s, then %s)", async (first, second, plan) => {
    const business = createBusiness(PLANS);
    business.users(2, "u", first, [first]);
    business.user("twice", plan, [first, second]);
    expect(named(await business.scan())).toEqual(["double_billed twice"]);
  });

  test("an upgrade that overlaps makes neither plan an add-on", async () => {
    const business = createBusiness({ a: { of: "Orbit", amount: 1000 }, b: { of: "Comet", amount: 8000 } });
    for (const { customer, subscriptions } of business.users(3, "u", "comet", ["a"])) {
      business.stripe.advanceTo(business.stripe.clock.now() + DAY);
      business.stripe.subscriptions.cancelAtPeriodEnd(subscriptions[0]);
      business.stripe.subscriptions.create(customer, "b");
    }
    const { findings, draft } = await business.scan();
    expect([
      findings,
      parseConfig(draft)
        .catalogFor(0)
        .plans.some(({ addon }) => addon),
    ]).toEqual([[], false]);
  });

  test("an add-on stays one when the plan beside it is replaced, or when it is named like a tier", async () => {
    const business = createBusiness({
      ...PLANS,
      shield: { of: "Shield", amount: 9900 },
      ai: { of: "Reports Plus", amount: 7900 },
    });
    const { stripe } = business;
    const moved = business.users(2, "moved", "pro", ["starter", "shield"]);
    business.users(3, "u", "starter", [["starter", "ai"]]);
    business.user("alone", "free", ["ai"]);
    stripe.advanceTo(stripe.clock.now() + DAY);
    for (const { customer, subscriptions } of moved) {
      stripe.subscriptions.cancel(subscriptions[0]);
      stripe.subscriptions.create(customer, "pro");
    }
    expect(await business.scan()).toMatchObject({ findings: [], coverage: { notJudged: [] } });
  });

  test("words of tiers and of add-ons count only where they name the thing itself", async () => {
    const business = createBusiness({
      basic: { of: "Storage Basic", amount: 900 },
      max: { of: "Storage Max", amount: 1900 },
      reports: { of: "Advanced Reports", amount: 9900 },
    });
    business.user("a", "basic", ["basic"]);
    business.user("b", "max", ["max", "reports"]);
    expect(named(await business.scan())).toEqual([]);
    expect(named(await business.scan(await business.init()))).toEqual([]);
  });

  test("a forgotten subscription beside its successor is a double billing, whatever it is called", async () => {
    const business = createBusiness({ a: { of: "Orbit", amount: 1000 }, b: { of: "Comet", amount: 8000 } });
    const { customer } = business.user("twice", "comet", ["a"]);
    business.stripe.advanceTo(business.stripe.clock.now() + DAY);
    business.stripe.subscriptions.create(customer, "b");
    expect(named(await business.scan())).toEqual(["double_billed twice"]);
  });

  test("two products on one subscription that are also plans by themselves are not ranked on a guess", async () => {
    const business = createBusiness({ a: { of: "Orbit", amount: 1000 }, b: { of: "Comet", amount: 8000 } });
    business.user("a", "orbit", ["a"]);
    business.user("b", "comet", ["b"]);
    business.user("both", "orbit", [["a", "b"]]);
    expect(await business.scan()).toMatchObject({ findings: [], coverage: { notJudged: [{ users: 1 }] } });
  });

  test("a table of subscriptions may have rows for add-ons", async () => {
    const business = createBusiness({ ...PLANS, shield: { of: "Shield", amount: 9900 } });
    const rows = [...business.users(3, "u", "", ["pro", "shield"]), business.user("v", "", ["pro"])].flatMap(
      ({ customer, subscriptions }, index) =>
        subscriptions.map((_, place) => [index, customer, place ? "Shield" : "pro", "active"]),
    );
    const file = toCsv([["user_id", "stripe_customer_id", "plan", "status"], ...rows]);
    expect(named(await business.scan(null, file))).toEqual([]);
  });

  test("an addons column is compared for the add-ons that rows list", async () => {
    const business = createBusiness(
      { ...PLANS, sso: { of: "SSO Add-on", amount: 9900 }, help: { of: "Priority Support", amount: 500 } },
      { columns: ["addons"] },
    );
    business.users(2, "u", "pro", [["pro", "sso", "help"]], "sso");
    business.user("lacks", "pro", [["pro", "sso"]], "");
    business.user("beta", "pro", ["pro"], "beta_flag");
    expect(named(await business.scan())).toEqual(["field_mismatch lacks"]);
  });
});

describe("one-time products", () => {
  test.each(["Acme Pro Lifetime", "Pro (lifetime)", "Lifetime Pro Deal"])(
    '"%s" gives Pro by its name, however rows spell it, and after init',
    async (name) => {
      const business = createBusiness({ ...PLANS, life: once(name, 29_900), other: once("Boost", 500) });
      business.user("locked", "free", ["life"]);
      for (const plan of ["pro", "lifetime", "pro_lifetime"]) business.user(plan, plan, ["life"]);
      business.user("subscriber", "pro", ["pro"]);
      expect(named(await business.scan())).toEqual(["locked_out locked"]);
      expect(named(await business.scan(await business.init()))).toEqual(["locked_out locked"]);
    },
  );

  test("a lifetime plan of its own is due to its buyers, also while their old subscription runs out", async () => {
    const business = createBusiness({ ...PLANS, life: once("Lifetime Access", 29_900) });
    business.users(2, "u", "lifetime", ["life"]);
    business.user("locked", "free", ["life"]);
    business.stripe.subscriptions.cancelAtPeriodEnd(
      business.user("was", "lifetime", ["pro", "life"]).subscriptions[0],
    );
    expect(named(await business.scan())).toEqual(["locked_out locked"]);
  });

  test("too few buyers establish nothing, so a paid row is not judged and a free one is no finding", async () => {
    const business = createBusiness({ ...PLANS, deal: once("Spring Special", 29_900) });
    business.user("paid", "pro", ["deal"]);
    business.user("free", "free", ["deal"]);
    expect(await business.scan()).toMatchObject({
      findings: [],
      coverage: { notJudged: [{ users: 1, reason: expect.stringContaining("Spring Special") }] },
    });
  });

  test("a pass that has run out is no lockout", async () => {
    const business = createBusiness({ ...PLANS, pass: once("Season Ticket", 19_900) }, { daysAgo: 200 });
    business.users(2, "old", "free", ["pass"]);
    business.stripe.advanceTo(Date.now() - DAY);
    business.users(6, "new", "pro", ["pass"]);
    expect(named(await business.scan())).toEqual([]);
  });

  test("neither credits nor a set-up fee excuse a free rider, and init ignores both", async () => {
    const business = createBusiness({
      ...PLANS,
      pack: once("500 Pro credits", 19_900),
      fee: once("Kickoff", 90_000),
    });
    business.user("rider", "pro", ["pack"]);
    business.user("buyer", "free", ["pack"]);
    for (const plan of ["pro", "free"])
      business.stripe.subscriptions.cancel(
        business.user(`left_${plan}`, plan, [["pro", "fee"]]).subscriptions[0],
      );
    const found = ["unpaid_access left_pro", "unpaid_access rider"];
    expect(named(await business.scan())).toEqual(found);
    expect(named(await business.scan(await business.init()))).toEqual(found);
  });

  test("a business that sells only once finds its locked-out buyer by a paid flag", async () => {
    const business = createBusiness({ kit: once("Launch Kit", 19_900), mug: once("Mug", 1500) });
    const rows = [
      [business.user("a", "", ["kit"]).customer, true],
      [business.user("locked", "", ["kit"]).customer, false],
      [business.user("fan", "", ["mug"]).customer, false],
    ];
    const scan = await business.scan(null, toCsv([["stripe_customer_id", "is_paid"], ...rows]));
    expect(named(scan)).toEqual(["locked_out locked@example.com"]);
  });
});

describe("products and prices", () => {
  test.each(["lookupKey", "nickname"])("the prices of one product are the tiers, by %s", async (label) => {
    const price = (name, amount, more = {}) => ({ of: "Acme", amount, [label]: name, ...more });
    const business = createBusiness({
      price_0: price("free", 0),
      price_1: price("basic_monthly", 900),
      price_2: price("studio_monthly", 2900),
      price_3: price("studio_yearly", 29_000, { interval: "year" }),
    });
    business.user("a", "free", ["price_0"]);
    business.user("b", "basic", ["price_1"]);
    business.user("c", "studio", ["price_2"]);
    business.user("d", "studio", ["price_3"]);
    business.user("wrong", "basic", ["price_3"]);
    expect(named(await business.scan())).toEqual(["wrong_plan wrong"]);
    expect(named(await business.scan(await business.init()))).toEqual(["wrong_plan wrong"]);
  });

  test("nicknames that are no tiers, and a price of zero, leave a product one plan", async () => {
    const business = createBusiness({
      ...PLANS,
      p1: { of: "Acme Pro", amount: 1900, nickname: "Spring campaign" },
      p2: { of: "Acme Pro", amount: 3900, nickname: "Standard" },
      p3: { of: "Acme Pro", amount: 0 },
    });
    for (const price of ["pro", "p1", "p2", "p3"]) business.user(price, "pro", [price]);
    expect(named(await business.scan())).toEqual([]);
    expect(named(await business.scan(await business.init()))).toEqual([]);
  });

  test("a product that costs nothing is the free plan, under the app's own word for it", async () => {
    const business = createBusiness({ ...PLANS, hobby: { of: "Hobby", amount: 0 } });
    business.users(2, "u", "hobby", ["hobby"]);
    business.user("never", "hobby");
    business.user("both", "pro", ["hobby", "pro"]);
    business.user("locked", "hobby", ["pro"]);
    expect(named(await business.scan())).toEqual(["locked_out locked"]);
  });

  test("an archived product gives the plan that its subscribers have, but one on sale does not", async () => {
    const business = createBusiness({ ...PLANS, old: { of: "Indie", amount: 500 } });
    business.users(3, "old", "pro", ["old"]);
    business.stripe.catalog.archivePrice("old");
    business.users(3, "s", "pro", ["starter"]);
    expect(await business.scan()).toMatchObject({
      findings: { length: 3 },
      patterns: [{ message: "All 3 payers for Acme Starter have Acme Pro in your app.", findings: 3 }],
    });
  });

  test("a flat fee beside the seats is no further seat", async () => {
    const business = createBusiness(
      { base: { of: "Team", amount: 9900 }, seat: { of: "Team", amount: 900 } },
      { columns: ["quantity"] },
    );
    business.users(3, "u", "team", [["base", seats("seat", 4)]], 4);
    expect(named(await business.scan())).toEqual([]);
  });
});

describe("the app's ids", () => {
  const uuid = (id) => `7c9e6679-7425-40de-944b-e07fc1f9${String(id).padStart(4, "0")}`;

  /** Eight users whose rows have only an id and a plan, unless `emails` is set. The third is locked out. */
  async function scanWith(idOf, optionsOf, { emails = 0 } = {}) {
    const business = createBusiness(PLANS);
    const { stripe } = business;
    const rows = [1, 2, 3, 4, 5, 6, 7, 8].map((number) => {
      const { onCustomer, ...options } = optionsOf(number);
      const customer = stripe.customers.create({
        email: `billing${number}@example.com`,
        metadata: onCustomer,
      });
      stripe.checkout.buy("pro", { customer, ...options });
      return [
        idOf(number),
        `${number <= emails ? "billing" : "user"}${number}@example.com`,
        number === 3 ? "free" : "pro",
      ];
    });
    const scan = await business.scan(null, toCsv([["id", "email", "plan"], ...rows]));
    expect(named(scan)).toEqual([`locked_out ${idOf(3)}`]);
    return { link: parseConfig(scan.draft).catalogFor(0).link, business };
  }

  test.each([
    ["supabaseUUID", "onCustomer"],
    ["referenceId", "subscriptionMetadata"],
    ["whose", "metadata"],
  ])("are found under %s, and not under the id of who referred them", async (key, place) => {
    const { link } = await scanWith(uuid, (number) => ({
      [place]: { [key]: uuid(number), ...(number > 5 && { friend: uuid(1) }) },
    }));
    expect(link.metadataKeys).toEqual([key, "account_id", "accountId", "user_id", "userId"]);
  });

  test("small numbers count only under a key that is named for an account, or that emails confirm", async () => {
    const decoys = (number) => ({ seats: String(9 - number), order_id: String((number % 8) + 1) });
    const named = await scanWith(String, (number) => ({
      onCustomer: { team_id: `${number}`, ...decoys(number) },
    }));
    expect(named.link.metadataKeys.slice(0, 2)).toEqual(["team_id", "account_id"]);
    const other = await scanWith(String, (number) => ({
      onCustomer: { app_ref: `${number}`, ...decoys(number) },
    }));
    expect(other.link.metadataKeys.slice(0, 2)).toEqual(["app_ref", "account_id"]);
    const confirmed = await scanWith(
      String,
      (number) => ({ onCustomer: { pk: `${number}`, ...decoys(number) } }),
      {
        emails: 4,
      },
    );
    expect(confirmed.link.metadataKeys.slice(0, 2)).toEqual(["pk", "account_id"]);
  });

  test("a reference or a usual key that holds the buyer's id is not used for teams", async () => {
    const buyer = (number) => String((number % 8) + 1);
    const { link } = await scanWith(
      String,
      (number) => ({ clientReferenceId: buyer(number), subscriptionMetadata: { userId: buyer(number) } }),
      { emails: 8 },
    );
    expect(link).toMatchObject({
      clientReferenceId: false,
      metadataKeys: ["account_id", "accountId", "user_id"],
    });
  });

  test("init finds the key by its name", async () => {
    const { business } = await scanWith(uuid, (number) => ({
      onCustomer: { firebaseUID: uuid(number), order_id: `${number}`, company_id: "1" },
    }));
    expect(parseConfig(await business.init()).catalogFor(0).link.metadataKeys[0]).toBe("firebaseUID");
    expect(await business.init()).not.toMatch(/order_id|company_id/);
  });
});

test("a config reads a plan's name however it is spelled, and nothing that means more", () => {
  const plans = {
    free: { default: true },
    acme_starter: { name: "Acme Starter" },
    acme_pro: { name: "Acme Pro" },
    acme_pro_plus: { name: "Acme Pro Plus" },
  };
  const planOf = createPlanParser(parseConfig(JSON.stringify({ plans })).catalogFor(0), {}, "plan");
  for (const word of ["pro", "PRO", "Pro Monthly", "pro_annual", "proYearly", "acme-pro", "pro plan"])
    expect([word, planOf(word)]).toEqual([word, "acme_pro"]);
  expect(["Pro+", "pro_plus_yearly", "free_tier"].map(planOf)).toEqual([
    "acme_pro_plus",
    "acme_pro_plus",
    "free",
  ]);
  for (const word of [
    "acme",
    "pro_expired",
    "ex-pro",
    "pro_trial",
    "not pro",
    "plan",
    "monthly",
    "gold",
    "price_pro",
  ])
    expect([word, planOf(word)]).toEqual([word, undefined]);
});
