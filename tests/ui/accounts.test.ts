import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { listAccounts } from "~/billing/accounts/list";
import { createOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { startInstall } from "../admin/staff/support";
import { SEAT_PLANS } from "../support/seats";
import { textOf } from "./findings/support";

test("the accounts list and its export give each account's name, plan, seats and revenue, or say that it is unknown", async () => {
  const install = await startInstall({ plans: SEAT_PLANS });
  const { services, stripe, clock } = install;
  const admin = await install.as("admin");
  await saveAccount(services, "free", { name: "Free Rider" }, "api");
  expect(textOf(await admin.get("/accounts"))).toContain("Unknown");

  stripe.catalog.price({
    id: "price_eur",
    product: "prod_team",
    amount: 120_000,
    interval: "year",
    currency: "eur",
  });
  stripe.catalog.price({ id: "price_usage", name: "Usage", amount: 10, metered: true });
  stripe.subscriptions.create(install.customer("acme", { name: "Acme Ltd" }), [
    { price: "price_team", quantity: 5 },
  ]);
  install.subscribe("both", "price_starter");
  install.subscribe("both", "price_eur");
  install.subscribe("metered", ["price_starter", "price_usage"]);
  install.subscribe("trial", "price_starter", { trialDays: 14 });
  stripe.subscriptions.cancel(install.subscribe("left", "price_starter"));
  await install.reconcile();
  await saveAccount(services, "store", {}, "api");
  const terms = { effect: "grant", reason: "Agreed", expiresAt: toIso(clock.now() + DAY) };
  await createOverride(services, "acme", { ...terms, feature: "seats", add: 2 }, "api");
  await createOverride(services, "store", { ...terms, plan: "starter", category: "paid_elsewhere" }, "api");

  const rows = parse((await admin.get("/exports/accounts.csv")).body, { columns: true, bom: true });
  const columns = ["account", "plan", "seats", "monthlyMinorUnits", "currency", "hasUnknownRevenue"];
  expect(rows.map((row) => columns.map((name) => row[name]))).toEqual([
    ["acme", "team", "7", "99500", "usd", "false"],
    ["both", "team", "1", "10000, 900", "eur, usd", "false"],
    ["free", "free", "", "", "", "false"],
    ["left", "free", "", "", "", "false"],
    ["metered", "starter", "1", "900", "usd", "true"],
    ["store", "starter", "1", "", "", "true"],
    ["trial", "starter", "1", "", "", "false"],
  ]);
  // No plan lists the metered price, so that account gets nothing for it.
  expect(rows.filter(({ isStuck }) => isStuck === "true").map(({ account }) => account)).toEqual(["metered"]);
  expect([rows[0].name, rows[2].name]).toEqual(["Acme Ltd", "Free Rider"]);
  expect(textOf(await admin.get("/accounts"))).toMatch(
    /Acme Ltd .* 7 \$995 \/ mo .* €100 \/ mo \$9 \/ mo .* Free Rider .* Stuck .* \$9 \/ mo \+ unknown .* store .* Unknown/,
  );

  const countReads = async () => {
    let reads = 0;
    const counting = services.db.read.withPlugin({
      transformQuery: ({ node }) => node,
      transformResult: async ({ result }) => {
        reads += 1;
        return result;
      },
    });
    await listAccounts(counting, {}, clock.now());
    return reads;
  };
  const few = await countReads();
  for (let n = 0; n < 20; n++) install.subscribe(`more${n}`, "price_starter");
  await install.reconcile();
  expect(await countReads()).toBe(few);
});
