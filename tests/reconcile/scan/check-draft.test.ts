import { expect, test } from "vitest";
import { createBusiness, named } from "./business";

test("a scan after init finds what a scan with no config finds, until the draft is confirmed", async () => {
  const business = createBusiness(
    {
      starter: { of: "Acme Starter", amount: 900 },
      pro: { of: "Acme Pro", amount: 2900 },
      deal: { of: "Founders Deal", amount: 29_900, interval: "once" },
      book: { of: "Handbook", amount: 1900, interval: "once" },
    },
    { columns: ["quantity"] },
  );
  const { user, users } = business;
  users(2, "flat", "starter", ["starter"], 3);
  users(2, "team", "pro", [[{ price: "pro", quantity: 4 }]], 4);
  users(3, "founder", "pro", ["deal"], 1);
  users(2, "reader", "free", ["book"], 1);
  user("locked", "free", ["deal"], 1);
  user("short", "pro", [[{ price: "pro", quantity: 5 }]], 2);
  const faults = ["field_mismatch short", "locked_out locked"];
  expect(named(await business.scan())).toEqual(faults);

  const draft = await business.init();
  const scan = await business.scan(draft);
  expect(named(scan)).toEqual(faults);
  expect(scan.notes.join()).toContain("List it under acme_pro in the config.");

  const confirmed = await business.scan(draft.replace("drafted: true", "drafted: false"));
  expect(named(confirmed)).toEqual(expect.arrayContaining(["wrong_plan founder0", "locked_out reader0"]));
});
