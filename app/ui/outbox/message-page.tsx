import type { ReactNode } from "react";
import { Badge } from "~/ui/kit/badge";
import { Card, Details } from "~/ui/kit/card";
import { Code, Id } from "~/ui/kit/copy";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Time } from "~/ui/kit/time";
import { MESSAGE_STATE_LABELS } from "~/ui/labels";
import { useRootData } from "~/ui/shell/root-data";
import type { MessageView } from "~/webhooks/outbound/message-list";
import { AttemptTable } from "./attempt-table";
import { useTypeName } from "./event-types";
import { AbandonMessageButton, ReplayMessageButton } from "./message-actions";

const STATE_DESCRIPTIONS = {
  pending: "It is waiting to be sent.",
  failed: "It has not got through, and will be tried again.",
  delivered: "It was delivered.",
  dead: "It did not get through, and will not be tried again unless it is replayed.",
  abandoned: "It was abandoned, and will not be sent.",
};

/** For a message that was delivered, and then replayed. */
const REPLAY_DESCRIPTIONS = {
  pending: "It was delivered earlier, and is waiting to be sent again.",
  failed: "It was delivered earlier. Its replay has not got through, and will be tried again.",
  delivered: STATE_DESCRIPTIONS.delivered,
  dead: "It was delivered earlier, but its replay did not get through.",
  abandoned: "It was delivered earlier, and its replay was abandoned.",
};

/** `rows` are the details that differ between the staff page and the customer page. */
type Props = { view: MessageView; back: { to: string; text: string }; rows: Record<string, ReactNode> };

export function MessagePage({ view, back, rows }: Props) {
  const { message, content, answer, attempts, wasDelivered } = view;
  const { id, state, note, created_at, next_at } = message;
  const busy = (next_at ?? Infinity) <= useRootData().now;
  return (
    <PageLayout
      title={useTypeName()(message.type)}
      badge={<Badge {...MESSAGE_STATE_LABELS[state]} />}
      back={back}
      busy={busy}
    >
      <Notice
        tone={MESSAGE_STATE_LABELS[state].tone}
        title={(wasDelivered ? REPLAY_DESCRIPTIONS : STATE_DESCRIPTIONS)[state]}
        action={
          <>
            <ReplayMessageButton message={message} look={state === "dead" ? "primary" : "plain"} />
            <AbandonMessageButton message={message} />
          </>
        }
      >
        {note}
        {message.isClosed && state === "dead" && <p>Enable its endpoint to replay it.</p>}
        <EngineerDetails lines={answer ? [`Message ${id}`, `The last attempt: ${answer.text}`] : []} />
      </Notice>
      <Card title="Details">
        <Details
          rows={{
            ...rows,
            Message: <Id id={id} />,
            Made: <Time at={created_at} exact />,
            "Next attempt": next_at && <Time at={next_at} exact />,
          }}
        />
      </Card>
      <Card title="Attempts">
        <AttemptTable label="Attempts" attempts={attempts.data} />
        <Pager next={attempts.next} />
      </Card>
      {content && (
        <Card title="Content">
          <Code label="the content" text={content} wrap />
        </Card>
      )}
    </PageLayout>
  );
}
