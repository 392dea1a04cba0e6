import { useLoaderData, useParams } from "@remix-run/react";
import { Id } from "~/ui/kit/copy";
import { MessagePage } from "~/ui/outbox/message-page";
import { readMessage } from "~/views/messages";
import { customerPaths } from "~/platform/paths";
import { customerAction, customerLoader } from "./shared/customers.server";
import { messageIntents } from "./shared/messages.server";

export const loader = customerLoader(({ services, reach, id, query }) =>
  readMessage(services.db.read, reach, id, query.cursor),
);

export const action = customerAction(messageIntents);

export default function CustomerMessage() {
  const view = useLoaderData<typeof loader>();
  const { destination, event_id } = view.message;
  return (
    <MessagePage
      view={view}
      back={{ to: customerPaths(useParams().token).endpoint(destination), text: "The endpoint" }}
      rows={{ To: view.to, Event: <Id id={event_id} /> }}
    />
  );
}
