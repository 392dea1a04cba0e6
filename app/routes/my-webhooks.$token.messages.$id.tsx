import { useLoaderData, useParams } from "@remix-run/react";
import { customerWebhookPaths } from "~/platform/paths";
import { Id } from "~/ui/kit/copy";
import { MessagePage } from "~/ui/outbox/message-page";
import { loadMessageView } from "~/webhooks/outbound/message-list";
import { customerAction, customerLoader } from "./shared/customers.server";
import { messageIntents } from "./shared/messages.server";

export const loader = customerLoader(({ services, scope, id, query }) =>
  loadMessageView(services.db.read, scope, id, query.cursor),
);

export const action = customerAction(messageIntents);

export default function CustomerMessage() {
  const view = useLoaderData<typeof loader>();
  const { destination, event_id } = view.message;
  return (
    <MessagePage
      view={view}
      back={{ to: customerWebhookPaths(useParams().token).endpoint(destination), text: "The endpoint" }}
      rows={{ To: view.to, Event: <Id id={event_id} /> }}
    />
  );
}
