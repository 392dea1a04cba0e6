import { expect, test } from "vitest";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { scanUpload } from "~/reconcile/scan/upload";
import { createHarness } from "../../support/harness";
import { brief, csvOf, FOUND, seedDifferences } from "./support";

test("an upload has the same findings before and after the first run, and takes overrides into account", async () => {
  const harness = await createHarness();
  const file = Buffer.from(csvOf(seedDifferences(harness.stripe)));
  expect(brief((await scanUpload(harness.services, file)).findings)).toEqual(FOUND);
  await harness.reconcile();
  expect(brief((await scanUpload(harness.services, file)).findings)).toEqual(FOUND);

  const terms = { effect: "block", reason: "Fraud", expiresAt: toIso(harness.clock.now() + DAY) };
  await createOverride(harness.services, "4", terms, "api");
  const blocked = Buffer.from(file.toString().replace("starter", "free"));
  expect(brief((await scanUpload(harness.services, blocked)).findings)).toEqual(FOUND.toSpliced(1, 1));
});

test("a past_due row is skipped with a note, until that status is mapped to a plan", async () => {
  const harness = await createHarness();
  harness.subscribe("ada");
  const file = Buffer.from("email,status\nada@example.com,past_due\n");
  expect(await scanUpload(harness.services, file)).toMatchObject({
    findings: [],
    notes: [expect.stringContaining("Not judged: 1 user")],
  });
  expect(
    (await scanUpload(harness.services, file, { planValues: ["past_due=free"] })).findings,
  ).toMatchObject([{ kind: "locked_out" }]);
});

test("a tie between two prices of a plan is decided by their ids, before and after the first run", async () => {
  const harness = await createHarness({ plans: { free: { default: true }, duo: { prices: ["prod_duo"] } } });
  const { catalog } = harness.stripe;
  const product = catalog.product("Duo", { id: "prod_duo" });
  for (const [id, currency] of [
    ["price_m", "gbp"],
    ["price_a", "eur"],
    ["price_z", "usd"],
  ])
    catalog.price({ id, product, currency, amount: 4900 });
  const scan = async () => (await scanUpload(harness.services, Buffer.from("id,plan\n1,duo\n"))).findings;
  const expected = [{ kind: "unpaid_access", monthly: { amount: 4900, currency: "eur" } }];
  expect(await scan()).toMatchObject(expected);
  await harness.reconcile();
  expect(await scan()).toMatchObject(expected);
});
