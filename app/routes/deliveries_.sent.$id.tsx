import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { accountPath, eventPath, sentMessagesPath } from "~/platform/paths";
import { Id } from "~/ui/kit/copy";
import { TextLink } from "~/ui/kit/links";
import { MessagePage } from "~/ui/outbox/message-page";
import { loadMessageView } from "~/webhooks/outbound/message-list";
import { isMadeEventId } from "~/webhooks/relay/made-events";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { messageIntents } from "./shared/messages.server";

export const meta: MetaFunction = ({ params }) => pageTitleMeta(`Message ${params.id}`);

export const loader = staffLoader("view", ({ services, id, query }) =>
  loadMessageView(services.db.read, "all", id, query.cursor),
);

export const action = staffAction(messageIntents);

export default function SentMessage() {
  const view = useLoaderData<typeof loader>();
  const { channel, destination, account_id: account, event_id: event } = view.message;
  return (
    <MessagePage
      view={view}
      back={{ to: sentMessagesPath(), text: "Sent messages" }}
      rows={{
        To: <TextLink to={sentMessagesPath({ destination })}>{view.to}</TextLink>,
        Account: account && <TextLink to={accountPath(account)}>{account}</TextLink>,
        Origin:
          isMadeEventId(event) &&
          "Made by PaidUp for a fix, from the present subscription. Stripe never sent it.",
        // Only a relay of an event from the inbox has no account.
        Event:
          channel === "relay" && account === null ? (
            <TextLink to={eventPath(event)}>{event}</TextLink>
          ) : (
            <Id id={event} />
          ),
      }}
    />
  );
}
