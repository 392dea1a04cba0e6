import { redirect } from "@remix-run/node";
import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { planName } from "~/model/catalog";
import { pageTitleMeta } from "~/platform/format";
import { messagePath } from "~/platform/paths";
import { PersonLink, StripeId } from "~/ui/account/person";
import { EventHistory, RelayCard } from "~/ui/deliveries/event-history";
import { ReplayButton } from "~/ui/deliveries/replay-dialogs";
import { Badge } from "~/ui/kit/badge";
import { Card, Details, Empty } from "~/ui/kit/card";
import { Code, Id } from "~/ui/kit/copy";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Time } from "~/ui/kit/time";
import { DELIVERY_OUTCOME_LABELS, EVENT_STATE_LABELS } from "~/ui/labels";
import { RunNowButton } from "~/ui/runs/run-health";
import { type EventView, loadEventView } from "~/webhooks/inbound/event-view";
import { isScannerRefusal } from "~/webhooks/inbound/scanners";
import { findUnstoredRelay } from "~/webhooks/relay/messages";
import { staffAction } from "./shared/action.server";
import { replayIntent } from "./shared/events.server";
import { staffLoader } from "./shared/load.server";
import { runIntent } from "./shared/runs.server";

export const meta: MetaFunction = ({ params }) => pageTitleMeta(`Event ${params.id}`);

export const loader = staffLoader("view", async ({ services, id, query }) => {
  const message = await findUnstoredRelay(services.db.read, id);
  if (message) throw redirect(messagePath(message));
  const catalog = await services.catalog(services.db.read);
  return loadEventView(services.db.read, id, (plan) => planName(catalog, plan), query);
});

export const action = staffAction({ replay: replayIntent, run: runIntent });

export default function Event() {
  const view = useLoaderData<typeof loader>();
  const { id, type, person, event, payload } = view;
  return (
    <PageLayout
      title={type ?? id}
      badge={
        <Badge
          {...(event ? EVENT_STATE_LABELS[event.state] : DELIVERY_OUTCOME_LABELS.refused)}
          {...(event?.source && { text: "Stored" })}
        />
      }
      back={{ to: "/deliveries", text: "Webhook deliveries" }}
      busy={event?.state === "pending" || view.relay?.state === "pending"}
    >
      <StatusNotice {...view} />
      <Card title="Details" hint={!event && "as the refused delivery claimed them"}>
        <Details
          rows={{
            Source: event?.source,
            Event: event?.source ? <Id id={id} /> : <StripeId id={id} />,
            Customer: person && <PersonLink {...person} />,
            Object: event?.object_id && <StripeId id={event.object_id} />,
            Created: event && !event.source && <Time at={event.created_at} exact />,
            Stored: event && <Time at={event.received_at} exact />,
            "API version": event?.api_version,
          }}
        />
      </Card>
      {view.relay && <RelayCard {...view.relay} />}
      <EventHistory {...view} />
      {payload && (
        <Card title="Payload" hint={payload.cut && "only its beginning: it is very long"}>
          <Code label="the payload" text={payload.body} />
        </Card>
      )}
      {event && !payload && (
        <Card title="Payload">
          <Empty title="It is no longer kept.">
            It was past its time, or its customer's details were erased.
          </Empty>
        </Card>
      )}
      {payload && Object.keys(payload.headers).length > 0 && (
        <Card title="Headers">
          <Details rows={payload.headers} />
        </Card>
      )}
    </PageLayout>
  );
}

function StatusNotice({ id, type, event, summary, lastDelivery, lastMessage, relay }: EventView) {
  if (!event) {
    const isFromScanner = isScannerRefusal(lastDelivery?.refusal ?? null);
    return (
      <Notice
        tone={isFromScanner ? "neutral" : "bad"}
        title="It was refused, and has not come any other way."
        action={<RunNowButton look={isFromScanner ? "plain" : "primary"} />}
      >
        {isFromScanner && "It had no usable signature, so anyone may have sent it. "}
        PaidUp never trusts or replays what it refused. A run asks Stripe for the event.
        <EngineerDetails lines={[`Event ${id}`, lastDelivery?.message]} />
      </Notice>
    );
  }
  const { state, reason, source } = event;
  const isNotInApp = relay?.state === "failed" || relay?.state === "dead" || relay?.state === "abandoned";
  const hasFailed = state === "failed" || state === "dead";
  const answer = relay?.attempts.at(-1);
  return (
    <Notice
      tone={isNotInApp && !hasFailed ? "warn" : EVENT_STATE_LABELS[state].tone}
      title={summary}
      action={
        <ReplayButton
          event={id}
          source={source}
          wasAccepted={relay?.wasAccepted ?? null}
          look={hasFailed ? "primary" : "plain"}
        />
      }
    >
      {state === "ignored" && reason}
      <EngineerDetails
        lines={[
          `Event ${id} (${type})`,
          lastMessage && `Last attempt: ${lastMessage}`,
          answer && `The app's last answer: ${answer.status ?? "none"}. ${answer.answer}`,
        ]}
      />
    </Notice>
  );
}
