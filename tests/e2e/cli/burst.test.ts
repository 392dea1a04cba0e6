import { expect, test } from "vitest";
import { eventually } from "../../support/eventually";
import { createInstall, ON_SQLITE } from "../../support/process";

test("a burst with duplicates is processed by a second thread, which follows the config, logs its events and stops cleanly", async () => {
  const install = await createInstall();
  const server = await install.serve([], ON_SQLITE);
  const accounts = [];
  const sent = [];
  async function sendBurst() {
    for (let count = 0; count < 30; count++) {
      accounts.push(`buyer${accounts.length}`);
      install.subscribe(accounts.at(-1));
    }
    const events = install.stripe.takeEvents();
    sent.push(...events);
    const statuses = await Promise.all([...events, ...events].map(server.send));
    expect(new Set(statuses)).toEqual(new Set([200]));
  }
  // New connections are accepted one by one, so the server may keep up with the first burst.
  await eventually(async () => {
    await sendBurst();
    expect(server.output.stderr).toContain("A second thread now processes events");
  });
  install.write(".env", "SALES_SECRET=first");
  // biome-ignore lint/suspicious/noTemplateCurlyInString: This is how the config file names a variable.
  install.configure({ sources: { sales: { type: "github", secret: "${SALES_SECRET}" } } });
  const postUnsigned = () => fetch(`${server.url}/webhooks/sales`, { method: "POST", body: "{}" });
  await eventually(async () => expect((await postUnsigned()).status).not.toBe(404));
  await sendBurst();
  await sendBurst();

  const handled = () => server.output.stderr.match(/(?<="event":")\w+(?=".*An event was handled)/g).sort();
  await eventually(() => expect(handled()).toEqual(sent.map(({ id }) => id).sort()));
  for (const account of accounts)
    expect((await server.api("GET", `/accounts/${account}/entitlement`)).body).toMatchObject({
      plan: "pro",
      credits: 20,
    });
  const { code, stderr } = await server.stop();
  expect([code, stderr]).toEqual([0, expect.not.stringMatching(/"level":"(error|warn)"/)]);
});
