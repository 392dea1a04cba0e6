import type { ReactNode } from "react";
import { formatCount } from "~/model/text";
import { Badge } from "~/ui/kit/badge";
import { Card, Empty } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { Input } from "~/ui/kit/fields";
import { FilterSelect, Filters } from "~/ui/kit/filters";
import { RowLink } from "~/ui/kit/links";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { MESSAGE_STATE_LABELS } from "~/ui/labels";
import type { MessageLogView as Log, MessageRow } from "~/webhooks/outbound/message-list";
import { useTypeName } from "./event-types";
import { ReplayMessageButton } from "./message-actions";

type Props = {
  log: Log;
  pathOf(message: string): string;
  /** Set if the page is about one destination, which is then no filter and is not shown in each row. */
  fixed?: boolean;
  /** Extra filter inputs. */
  children?: ReactNode;
};

export const hasSendingMessages = ({ messages }: Log, now: number) =>
  messages.data.some(({ state, nextAt }) => state === "pending" && (nextAt ?? now) <= now);

export function MessageLog({ log, pathOf, fixed = false, children }: Props) {
  const { filter, messages } = log;
  const filtered = Object.keys(filter).length > Number(fixed);
  const columns = columnsFor(pathOf, useTypeName(), fixed).filter(
    ({ header }) => !fixed || header !== "Account",
  );
  const empty = <Empty title={filtered ? "No message matches these filters" : "Nothing has been sent yet"} />;
  return (
    <>
      <Filters active={filtered}>
        {children}
        <FilterSelect label="State" name="state" value={filter.state} options={MESSAGE_STATE_LABELS} />
        <Input label="Message" name="type" defaultValue={filter.type} placeholder="Any" />
        <div className="col-span-2 grid gap-2 sm:w-96! sm:grid-cols-2">
          <Input label="From (UTC)" name="from" type="datetime-local" defaultValue={filter.from} />
          <Input label="To (UTC)" name="to" type="datetime-local" defaultValue={filter.to} />
        </div>
      </Filters>
      <Card title="Messages" action={<RangeActions {...log} />}>
        <Table label="Messages" columns={columns} rows={messages} keyOf={({ id }) => id} empty={empty} />
      </Card>
    </>
  );
}

function RangeActions({ filter, replayable, abandonable }: Log) {
  const noun = !filter.state || filter.state === "dead" ? "failed message" : "message";
  return (
    <div className="flex flex-wrap justify-end gap-2">
      {replayable > 0 && (
        <FormDialog
          small
          opener={`Replay ${formatCount(replayable, noun)}`}
          title={`Replay the ${formatCount(replayable, noun)} of this filter?`}
          about={`Each is sent again as it was, oldest first, with the same id.${filter.state === "delivered" ? " They were all delivered already, so a receiver may act on them twice." : ""}${abandonable > replayable ? " Messages that cannot be sent now, as to a disabled endpoint, are left out." : ""}`}
          submit="Replay"
          values={{ intent: "replayMessages", ...filter }}
        />
      )}
      {abandonable > 0 && (
        <FormDialog
          small
          danger
          opener={`Abandon ${formatCount(abandonable, noun)}`}
          title={`Abandon the ${formatCount(abandonable, noun)} of this filter?`}
          about="They will not be tried again. They stay in the log, and can still be replayed."
          submit="Abandon"
          values={{ intent: "abandonMessages", ...filter }}
        />
      )}
    </div>
  );
}

function columnsFor(
  pathOf: Props["pathOf"],
  nameType: (type: string) => string,
  fixed: boolean,
): Column<MessageRow>[] {
  return [
    { header: "State", cell: ({ state }) => <Badge {...MESSAGE_STATE_LABELS[state]} /> },
    {
      header: "Message",
      kind: "main",
      cell: ({ id, type, to, state, note, answer, nextAt, createdAt }) => (
        <>
          <RowLink to={pathOf(id)}>{nameType(type)}</RowLink>
          {!fixed && <Aside>{to}</Aside>}
          {state !== "delivered" && (note || answer) && <Aside>{note ?? answer?.text}</Aside>}
          {state === "failed" && nextAt && (
            <Aside>
              Next attempt <Time at={nextAt} />
            </Aside>
          )}
          <span className="sm:hidden">
            <Aside>
              <Time at={createdAt} />
            </Aside>
          </span>
        </>
      ),
    },
    {
      header: "Account",
      from: "xl",
      cell: ({ account }) => account && <span className="block max-w-48 truncate">{account}</span>,
    },
    {
      header: "Answer",
      from: "md",
      kind: "figure",
      cell: ({ answer }) =>
        answer && (
          <span className="text-muted">
            {answer.status ? `${answer.status} in ${answer.tookMs} ms` : "None"}
          </span>
        ),
    },
    { header: "Made", from: "sm", kind: "figure", cell: ({ createdAt }) => <Time at={createdAt} /> },
    {
      header: "Actions",
      kind: "action",
      from: "sm",
      cell: (message) => (
        <span className="-my-1 flex">
          <ReplayMessageButton message={message} look="quiet" small />
        </span>
      ),
    },
  ];
}
