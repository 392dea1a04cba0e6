import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { startInstall } from "../admin/staff/support";

test("a page keeps a name whole, wherever its characters fall in the renderer's buffer", async () => {
  const { as, services } = await startInstall();
  const names = Array.from({ length: 20 }, (_, index) => "語".repeat(300 + index));
  for (const [index, name] of names.entries()) await saveAccount(services, `user${index}`, { name }, "api");

  const { body } = await (await as("support")).get("/accounts");
  expect(body.includes("\0")).toBe(false);
  expect(names.filter((name) => !body.includes(`>${name}<`))).toEqual([]);
});
