import { MINUTE } from "~/model/time";
import { createHarness } from "../support/harness";
import { startMailServer, startReceiver } from "../support/receivers";

export const PUBLIC_URL = "https://paidup.example.com";

export async function setUpAlerts({ alerts = {}, mail = {}, ...config } = {}) {
  const [slack, mailbox] = [await startReceiver(), await startMailServer()];
  const harness = await createHarness(
    {
      reconcile: { schedule: "off" },
      mail: { ...mailbox.config, ...mail },
      alerts: { slack: slack.url, email: "ops@example.com", digest: { schedule: "off" }, ...alerts },
      ...config,
    },
    { settings: { publicUrl: PUBLIC_URL } },
  );
  await harness.reconcile();
  const titles = () => mailbox.mails.map(({ subject }) => subject.replace("[Test mode] ", ""));
  const later = async (ms) => {
    harness.stripe.advance(ms);
    await harness.work();
  };
  return { harness, slack, mailbox, titles, later };
}

/** Subscribes the accounts to a price that no plan lists, and waits until an alert would be due. */
export async function lockOut({ harness, later }, accounts) {
  for (const account of accounts) harness.subscribe(account, "price_unlisted");
  await harness.deliver();
  await later(MINUTE);
  await later(2 * MINUTE);
}
