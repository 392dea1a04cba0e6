import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { createInstall } from "../../support/process";

test("the command names an endpoint's missing events, exits 2, and creates no database", async () => {
  const install = await createInstall();
  const { id } = install.stripe.endpoints.create("https://example.com/webhooks/stripe", {
    enabledEvents: ["invoice.paid"],
  });
  expect(await install.run(["doctor"])).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/PROBLEM.*→ Add .*customer.subscription.updated/s),
  });
  install.stripe.endpoints.update(id, { enabledEvents: ["*"] });
  expect([(await install.run(["doctor"])).code, readdirSync(install.folder)]).toEqual([0, ["paidup.yaml"]]);
});
