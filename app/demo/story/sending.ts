// For its last two days PaidUp also sends webhooks and mail, and takes GitHub's webhooks.

import { receiveFrom } from "~/webhooks/inbound/sources";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { publish } from "~/webhooks/outbound/app-events";
import { github } from "~/webhooks/senders/github";
import { GITHUB_SECRET } from "./mock-services";
import { STAFF, type Story } from "./timeline";

export function scheduleSending(story: Story): void {
  const { stage, stripe, neighbours } = story;
  const add = (path: string, fields: object) =>
    createEndpoint(
      stage.services,
      { reach: "all", actor: STAFF.admin },
      { url: neighbours.urlOf(path), ...fields },
    );

  story.at(story.ago(2.35), async () => {
    await add("/app/paidup", { description: "Clears the app's cache", events: ["entitlement.changed"] });
    await add("/warehouse", { description: "The data warehouse" });
  });
  // An outage that outlasts the retries, which leaves dead letters to replay.
  story.at(story.ago(0, 10), () => neighbours.down.add("/warehouse"));
  story.at(story.ago(0, 1.2), () => neighbours.down.delete("/warehouse"));

  // One of a customer's endpoints is down for long enough to be disabled.
  story.at(story.ago(2.3), async () => {
    const { account } = await story.subscriber("price_team");
    await add("/customer/renders", { account, description: "Production", events: ["render.*"] });
    await add("/customer/staging", { account, description: "Staging" });
    neighbours.down.add("/customer/staging");
    for (let hoursAgo = 52; hoursAgo > 0; hoursAgo -= 5) {
      const event = { account, type: "render.finished", data: { render: `render-${9000 - hoursAgo}` } };
      story.at(story.ago(0, hoursAgo), () => publish(stage.services, event));
    }
    story.at(story.ago(0, 1), () => neighbours.down.delete("/customer/staging"));
  });

  // A month later its renewal fails, inside the two days.
  story.at(story.ago(31.9), async () => {
    stripe.customers.setCard((await story.subscriber("price_pro")).customer, "fails");
  });

  for (const [hoursAgo, id, event, action] of [
    [20, "a1", "pull_request", "opened"],
    [6, "b2", "pull_request", "closed"],
    [5.9, "b2", "pull_request", "closed"],
    [3, "c3", "release", "published"],
  ] as const) {
    story.at(story.ago(0, hoursAgo), () => fromGitHub(story, `demo-${id}`, event, action));
  }
}

async function fromGitHub(
  { stage: { services } }: Story,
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
  if (source) await receiveFrom(services, { ...source, name: "repo" }, signed);
}
