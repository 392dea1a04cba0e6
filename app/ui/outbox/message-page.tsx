import type { ReactNode } from "react";
import { Badge } from "~/ui/kit/badge";
import { Card, Details } from "~/ui/kit/card";
import { Code, Id } from "~/ui/kit/copy";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { Time } from "~/ui/kit/time";
import { MESSAGE_STATE_LABELS } from "~/ui/labels";
import { useRootData } from "~/ui/shell/root-data";
import type { MessageView } from "~/webhooks/outbound/message-list";
import { AttemptTable } from "./attempt-table";
import { AbandonMessageButton, ReplayMessageButton } from "./message-actions";

const STATE_DESCRIPTIONS = {
  pending: "It is waiting to be sent.",
  failed: "It has not got through, and will be tried again.",
  delivered: "It was delivered.",
  dead: "It did not get through, and is in the dead-letter list.",
  abandoned: "It was abandoned, and will not be sent.",
};

/** `rows` are the details that differ between the staff page and the customer page. */
type Props = { view: MessageView; back: { to: string; text: string }; rows: Record<string, ReactNode> };

export function MessagePage({ view, back, rows }: Props) {
  const { message, content, answer, attempts } = view;
  const { id, state, note, created_at, next_at } = message;
  const busy = (next_at ?? Infinity) <= useRootData().now;
  return (
    <PageLayout
      title={message.type}
      badge={<Badge {...MESSAGE_STATE_LABELS[state]} />}
      back={back}
      busy={busy}
    >
      <Notice
        tone={MESSAGE_STATE_LABELS[state].tone}
        title={STATE_DESCRIPTIONS[state]}
        action={
          <>
            <ReplayMessageButton message={message} look={state === "dead" ? "primary" : "plain"} />
            <AbandonMessageButton message={message} />
          </>
        }
      >
        {note ?? (answer && `The last attempt: ${answer.text}`)}
        {message.isClosed && state === "dead" && <p>Enable its endpoint to replay it.</p>}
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
