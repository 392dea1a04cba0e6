import { expect, test } from "vitest";
import { createInstall } from "../../support/process";

const EMAIL = "Zelda.Quill@example.com";

test("the command exports and erases by id", async () => {
  const install = await createInstall();
  install.stripe.customers.create({ email: EMAIL, metadata: { account_id: "zed" } });
  await install.run(["reconcile"]);
  const exported = async () => (await install.run(["details", "export", "zed"])).stdout;
  expect(await exported()).toContain(EMAIL);
  expect((await install.run(["details", "erase", "zed", "--reason", "Ticket 7"])).code).toBe(0);
  expect(await exported()).toMatch(/details\.erased/);
  expect(await exported()).not.toContain(EMAIL);
});

test("the command takes an account whose id looks like Stripe's", async () => {
  const install = await createInstall();
  install.stripe.customers.create({ email: EMAIL, metadata: { account_id: "cs_department" } });
  await install.run(["reconcile"]);
  expect((await install.run(["details", "export", "cs_department"])).stdout).toContain(EMAIL);
});
