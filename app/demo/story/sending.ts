// In the demo's last two days, PaidUp also sends webhooks and mail, and receives GitHub's webhooks.

import { receiveFromSource } from "~/webhooks/inbound/sources";
import { publishAppEvent } from "~/webhooks/outbound/app-events";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { github } from "~/webhooks/senders/github";
import { GITHUB_SECRET } from "./mock-services";
import { DEMO_STAFF, type DemoTimeline } from "./timeline";

export function scheduleSending(timeline: DemoTimeline): void {
  const { harness, stripe, mocks } = timeline;
  const add = (path: string, fields: object) =>
    createEndpoint(
      harness.services,
      { scope: "all", actor: DEMO_STAFF.admin },
      { url: mocks.urlOf(path), ...fields },
    );

  timeline.at(timeline.ago(2.35), async () => {
    await add("/app/paidup", { description: "Clears the app's cache", events: ["entitlement.changed"] });
    await add("/warehouse", { description: "The data warehouse" });
  });
  // An outage that outlasts the retries, which leaves dead letters to replay.
  timeline.at(timeline.ago(0, 16), () => mocks.down.add("/warehouse"));
  timeline.at(timeline.ago(0, 4.6), () => mocks.down.delete("/warehouse"));

  // One of a customer's endpoints is down for long enough to be disabled.
  timeline.at(timeline.ago(2.3), async () => {
    const { account } = await timeline.subscriber("price_team");
    await add("/customer/renders", { account, description: "Production", events: ["render.*"] });
    await add("/customer/staging", { account, description: "Staging" });
    mocks.down.add("/customer/staging");
    for (let hoursAgo = 52; hoursAgo > 0; hoursAgo -= 5) {
      const event = { account, type: "render.finished", data: { render: `render-${9000 - hoursAgo}` } };
      timeline.at(timeline.ago(0, hoursAgo), () => publishAppEvent(harness.services, event));
    }
    timeline.at(timeline.ago(0, 1), () => mocks.down.delete("/customer/staging"));
  });

  // This subscriber's renewal fails a month later, which is within the last two days.
  timeline.at(timeline.ago(31.9), async () => {
    stripe.customers.setCard((await timeline.subscriber("price_pro")).customer, "fails");
  });

  for (const [hoursAgo, id, event, action] of [
    [20, "a1", "pull_request", "opened"],
    [6, "b2", "pull_request", "closed"],
    [5.9, "b2", "pull_request", "closed"],
    [3, "c3", "release", "published"],
  ] as const) {
    timeline.at(timeline.ago(0, hoursAgo), () => receiveGitHubEvent(timeline, `demo-${id}`, event, action));
  }
}

async function receiveGitHubEvent(
  { harness: { services } }: DemoTimeline,
  id: string,
  event: string,
  action: string,
): Promise<void> {
  const source = services.config.sources.get("repo");
  const body = Buffer.from(JSON.stringify({ action, repository: { full_name: "example/app" } }));
  const headers = { "content-type": "application/json", "x-github-delivery": id, "x-github-event": event };
  const request = { body, headers, url: "http://127.0.0.1/webhooks/repo" };
  const signed = {
    ...request,
    headers: { ...headers, ...github.sign(request, GITHUB_SECRET, services.clock.now()) },
  };
  if (source) await receiveFromSource(services, { ...source, name: "repo" }, signed);
}
