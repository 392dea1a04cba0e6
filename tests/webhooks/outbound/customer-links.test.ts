import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { saveAccount } from "~/billing/accounts/accounts";
import { MINUTE } from "~/model/time";
import { getState } from "~/platform/install/state";
import { createWebhookLink, verifyWebhookLink } from "~/webhooks/outbound/customer-links";
import { createHarness } from "../../support/harness";

const STAFF = "grace.höpper@example.com";

async function setUp() {
  const { services, clock } = await createHarness();
  await saveAccount(services, "ada", {}, "api");
  const tokenBy = async (actor) =>
    (await createWebhookLink(services, "ada", {}, actor)).path.split("/").at(-1);
  return { services, clock, tokenBy };
}

test("a link does not reveal who made it, though what is done through it is audited under their name", async () => {
  const { services, clock, tokenBy } = await setUp();
  const token = await tokenBy(STAFF);
  const decode = (text) => Buffer.from(text, "base64url").toString();
  const claims = decode(token.split("~")[0]);
  expect([token, claims, ...claims.split('"').map(decode)].join()).not.toMatch(/grace|example\.com/);
  expect([token.length, token === (await tokenBy(STAFF))]).toEqual([(await tokenBy("api")).length, false]);

  expect(await verifyWebhookLink(services, token)).toMatchObject({
    scope: { account: "ada" },
    actor: `link:${STAFF}`,
  });
  clock.advance(15 * MINUTE);
  expect(await verifyWebhookLink(services, token)).toBeNull();
});

test("a link from 0.1.0 works until it expires", async () => {
  const { services, clock, tokenBy } = await setUp();
  await tokenBy(STAFF);
  const text = Buffer.from(JSON.stringify(["ada", clock.now() + MINUTE, STAFF])).toString("base64url");
  const key = await getState(services.db.read, "linkKey");
  const signature = createHmac("sha256", key).update(text).digest("base64url");
  const token = `${text}~${signature}`;
  expect(await verifyWebhookLink(services, token)).toMatchObject({ actor: `link:${STAFF}` });
  clock.advance(MINUTE);
  expect(await verifyWebhookLink(services, token)).toBeNull();
});
