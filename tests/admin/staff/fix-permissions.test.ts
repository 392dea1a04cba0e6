import { expect, test } from "vitest";
import { createKey } from "~/admin/keys/keys";
import { linkByStaff, saveAccount } from "~/billing/accounts/accounts";
import { findAccountOfPayer } from "~/billing/links/links";
import { unlinkPayer } from "~/billing/links/unlink";
import { HOUR, MINUTE } from "~/model/time";
import { requestFix } from "~/reconcile/fix/fix";
import { createServedHarness } from "../../support/http";
import { asSupport } from "../../support/requester";

const STAFF = "support@example.com";

async function setUp() {
  const harness = await createServedHarness();
  const fixWith = async (scopes, body = {}) => {
    const key = await createKey(harness.services, { name: `key${keys++}`, scopes }, "cli");
    const [{ id }] = await harness.findings();
    const answer = await harness.api("POST", `/findings/${id}/fix`, body, key);
    await harness.work();
    return answer;
  };
  let keys = 0;
  return { harness, fixWith };
}

async function addUnlinkedPayer(harness) {
  await saveAccount(harness.services, "eve", { email: "shared@example.com" }, "api");
  const payer = harness.stripe.customers.create({ email: "shared@example.com" });
  harness.stripe.subscriptions.create(payer, "price_pro");
  await harness.runFor(MINUTE);
  return { payer, linkedTo: () => findAccountOfPayer(harness.services.db.read, payer) };
}

test("a fix that would link the suggested account needs the scope for linking", async () => {
  const { harness, fixWith } = await setUp();
  const { linkedTo } = await addUnlinkedPayer(harness);
  expect([await fixWith(["repair"]), await linkedTo()]).toMatchObject([
    { status: 403, body: { code: "forbidden", detail: expect.stringContaining('"accounts"') } },
    null,
  ]);
  expect([(await fixWith(["repair", "accounts"])).status, await linkedTo()]).toEqual([202, "eve"]);
});

test("no key can undo an unlink by staff through a fix, though staff can", async () => {
  const { harness, fixWith } = await setUp();
  const { payer, linkedTo } = await addUnlinkedPayer(harness);
  await linkByStaff(harness.services, payer, "eve", STAFF);
  await unlinkPayer(harness.services, { payer, account: "eve" }, { reason: "Another person" }, STAFF);
  await harness.runFor(MINUTE);

  await fixWith(["repair", "accounts"]);
  const refused = await fixWith(["repair", "accounts"], { account: "eve" });
  expect([refused.status, refused.body.detail, await linkedTo()]).toEqual([
    409,
    expect.stringContaining("only staff can link it again"),
    null,
  ]);
  await requestFix(harness.services, (await harness.findings())[0].id, { account: "eve" }, asSupport(STAFF));
  expect(await linkedTo()).toBe("eve");
});

test("the scope for repairs is enough to fix one finding that the brake holds, as in 0.1.0", async () => {
  const { harness, fixWith } = await setUp();
  const ids = Array.from({ length: 11 }, (_, index) => harness.subscribe(`user${index}`));
  await harness.deliver();
  await harness.reconcile();
  harness.stripe.advance(HOUR);
  harness.stripe.withoutEvents(() => ids.map((id) => harness.stripe.subscriptions.cancel(id)));
  await harness.reconcile();

  expect([(await fixWith(["repair"])).status, (await harness.findings()).length]).toEqual([202, 10]);
});
