import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { eventually } from "../support/eventually";
import { createInstall, SHORT_LEASE } from "../support/process";
import { startReceiver } from "../support/receivers";

test("a kill between commit and send, or in the middle of a send, loses nothing", {
  timeout: 120_000,
}, async () => {
  const install = await createInstall();
  const receiver = await startReceiver();

  const web = await install.serve(["--role", "web"]);
  const { secret } = (await web.api("POST", "/endpoints", { url: receiver.url })).body;
  await web.api("PUT", "/accounts/ada", {});
  await web.stop("SIGKILL");
  expect(receiver.requests).toEqual([]);

  receiver.answer = () => {};
  const second = await install.serve([], SHORT_LEASE);
  await eventually(() => expect(receiver.requests).toHaveLength(1));
  await second.stop("SIGKILL");

  receiver.answer = 200;
  const third = await install.serve([], SHORT_LEASE);
  await eventually(async () =>
    expect((await third.api("GET", "/outbox")).body.data).toMatchObject([{ state: "delivered" }]),
  );
  const [first, again] = receiver.requests.map(({ body, headers }) =>
    new Webhook(secret).verify(body, headers),
  );
  expect(first).toMatchObject({ type: "entitlement.changed", data: { account: "ada" } });
  expect([again, receiver.requests.length]).toEqual([first, 2]);
});
