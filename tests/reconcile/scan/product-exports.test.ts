import { expect, test } from "vitest";
import { DAY, toIso } from "~/model/time";
import { summarizeScan } from "~/reconcile/scan/report/summary";
import { scanUpload } from "~/reconcile/scan/upload";
import { createHarness } from "../../support/harness";
import { DRIFT, PRODUCT_EXPORTS, seedPeople } from "./product-exports";

async function createBusiness() {
  const harness = await createHarness();
  const people = seedPeople(harness.stripe);
  const nameOf = ({ payer }) => Object.values(people).find(({ customer }) => customer === payer)?.name;
  const scan = (text, options) => scanUpload(harness.services, Buffer.from(text), options);
  const found = async (text) =>
    (await scan(text)).findings.map((finding) => `${finding.kind} ${nameOf(finding)}`).sort();
  return { harness, people, scan, found };
}

test("each product's export is read as it comes, and shows the same two faults", async () => {
  const { people, found } = await createBusiness();
  const results = {};
  for (const [name, write] of Object.entries(PRODUCT_EXPORTS))
    results[name] = await found(write(people)).catch(({ message }) => message);
  expect(results).toEqual(Object.fromEntries(Object.keys(PRODUCT_EXPORTS).map((name) => [name, DRIFT])));
});

test("a scan says how each column was read, and shows no secret as a sample", async () => {
  const { people, scan } = await createBusiness();
  const clerk = await scan(PRODUCT_EXPORTS["clerk.csv"](people));
  expect(clerk).toMatchObject({
    columns: {
      id: "id",
      email: "primary_email_address",
      other_emails: "verified_email_addresses",
      plan: "public_metadata.plan",
    },
    ignoredColumns: ["username", "unverified_email_addresses", "totp_secret", "password_digest"],
  });
  expect(JSON.stringify(clerk)).not.toMatch(/MADEUP|made-up/);
  expect((await scan(PRODUCT_EXPORTS["clerk.json"](people))).findings[0].email).toBe("locked@example.com");
  expect((await scan(PRODUCT_EXPORTS["cashier.csv"](people))).matched.subscription_id).toBe(4);
});

test("a deleted user, one who cannot sign in and one on the app's own trial are no free riders", async () => {
  const { harness, people, scan } = await createBusiness();
  const inDays = (days) => toIso(harness.clock.now() + days * DAY);
  const rows = [
    ["email", "plan", "deleted_at", "banned", "trial_ends_at"],
    ...[people.fine, people.locked].map(({ email }) => [email, "pro", "0000-00-00 00:00:00", "0", ""]),
    [people.back.email, "pro", inDays(-1), "0", ""],
    ["left@example.com", "pro", inDays(-1), "0", ""],
    ["banned@example.com", "pro", "", "1", ""],
    ["trying@example.com", "pro", "", "0", inDays(3)],
    ["tried@example.com", "pro", "", "0", inDays(-3)],
  ];
  const { findings, notes } = await scan(rows.join("\n"));
  expect(findings.map(({ kind, email }) => `${kind} ${email}`)).toEqual([
    "unpaid_access tried@example.com",
    "unlinked_payer back@example.com",
  ]);
  expect(notes).toEqual(
    expect.arrayContaining(["Left out: 2 deleted rows.", "Not judged: 1 user who cannot sign in."]),
  );
});

test("Stripe's own export in place of the app's gets no all-clear", async () => {
  const { people, scan } = await createBusiness();
  const rows = [people.fine, people.locked, people.back].map(({ subscription, customer, email }) =>
    [subscription, customer, email, "price_pro", "month", "active", "2026-03-01 09:00"].join(),
  );
  const result = await scan(
    ["id,Customer ID,Customer Email,Plan,Interval,Status,Created (UTC)", ...rows].join("\n"),
  );
  expect(summarizeScan(result)).toMatchObject({
    tone: "neutral",
    headline: "None of the 3 users could be judged.",
  });
});

test("a flag for the plan leaves a table of subscriptions its status, and may name JSON by either part", async () => {
  const { people, scan } = await createBusiness();
  const kinds = async (text, plan) =>
    (await scan(text, { chosen: { plan } })).findings.map(({ kind }) => kind);
  const drift = ["locked_out", "unpaid_access"];
  expect(await kinds(PRODUCT_EXPORTS["cashier.csv"](people), "stripe_price")).toEqual(drift);
  for (const name of ["public_metadata", "plan"])
    expect(await kinds(PRODUCT_EXPORTS["clerk.csv"](people), name)).toEqual(drift);
});

test("an ended row's plan needs no question, and a trial with no customer is the app's own", async () => {
  const { people, found } = await createBusiness();
  const rows = [
    "referenceId,stripeCustomerId,plan,status",
    ...[people.fine, people.locked, people.back].map(
      ({ name, customer }) => `${name},${customer},pro,active`,
    ),
    `gone,${people.gone.customer},retired,canceled`,
    "trying,,pro,trialing",
  ];
  expect(await found(rows.join("\n"))).toEqual([]);
});
