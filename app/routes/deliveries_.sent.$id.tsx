import { Link, type MetaFunction, useLoaderData } from "@remix-run/react";
import { Id } from "~/ui/kit/copy";
import { MessagePage } from "~/ui/outbox/message-page";
import { titled } from "~/platform/format";
import { readMessage } from "~/views/messages";
import { accountPath, eventPath, sentPath } from "~/platform/paths";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";
import { messageIntents } from "./shared/messages.server";

export const meta: MetaFunction = ({ params }) => titled(`Message ${params.id}`);

export const loader = staffLoader("view", ({ services, id, query }) =>
  readMessage(services.db.read, "all", id, query.cursor),
);

export const action = staffAction(messageIntents("all"));

export default function SentMessage() {
  const view = useLoaderData<typeof loader>();
  const { channel, destination, account_id: account, event_id: event } = view.message;
  const link = (to: string, text: string) => (
    <Link to={to} className="link">
      {text}
    </Link>
  );
  return (
    <MessagePage
      view={view}
      back={{ to: sentPath(), text: "Sent messages" }}
      rows={{
        To: link(sentPath({ destination }), view.to),
        Account: account && link(accountPath(account), account),
        Event: channel === "relay" ? link(eventPath(event), event) : <Id id={event} />,
      }}
    />
  );
}
