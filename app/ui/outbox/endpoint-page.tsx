import type { ReactNode } from "react";
import type { EndpointView } from "~/views/endpoints";
import { formatNumber } from "~/platform/format";
import type { MessageLog as Log } from "~/views/messages";
import { Badge } from "../kit/badge";
import { Card, Columns, Details } from "../kit/card";
import { Id } from "../kit/copy";
import { ActionButton } from "../kit/forms";
import { Notice } from "../kit/notice";
import { Page } from "../kit/page";
import { Time } from "../kit/time";
import { useRoot } from "../shell/root-data";
import { EditDialog, RotateDialog, ShownSecret } from "./endpoint-dialogs";
import { eventsOf, stateOf } from "./endpoint-table";
import { FIGURES_HINT, formatMs, formatRate } from "./stats";
import { isSending, MessageLog } from "./message-log";

type Props = {
  endpoint: EndpointView;
  log: Log;
  back: string;
  pathOf(message: string): string;
  /** What only staff see. */
  owner?: ReactNode;
  actions?: ReactNode;
};

export function EndpointPage({ endpoint, log, back, pathOf, owner, actions }: Props) {
  const { id, url, description, disabledAt } = endpoint;
  const on = (intent: string) => ({ intent, endpoint: id });
  return (
    <Page
      title={url}
      badge={<Badge {...stateOf(endpoint)} />}
      lead={description}
      back={{ to: back, text: "Endpoints" }}
      busy={isSending(log, useRoot().now)}
      live
      actions={
        <>
          {actions}
          <EditDialog endpoint={endpoint} />
          {disabledAt === null && <ActionButton values={on("disableEndpoint")}>Disable</ActionButton>}
          {disabledAt === null && <ActionButton values={on("testEndpoint")}>Send a test event</ActionButton>}
        </>
      }
    >
      <Trouble {...endpoint} />
      <ShownSecret />
      <Columns>
        <Settings endpoint={endpoint} owner={owner} />
        <Card title="Delivery" hint={FIGURES_HINT}>
          <Details
            rows={{
              Success: `${formatRate(endpoint.successRate) ?? "–"} of ${formatNumber(endpoint.attempts)}`,
              Median: formatMs(endpoint.medianMs) ?? "–",
              "95th percentile": formatMs(endpoint.p95Ms) ?? "–",
              Waiting: formatNumber(endpoint.waiting),
              "Dead letters": formatNumber(endpoint.dead),
            }}
          />
        </Card>
      </Columns>
      <MessageLog log={log} pathOf={pathOf} fixed />
    </Page>
  );
}

function Settings({ endpoint, owner }: Pick<Props, "endpoint" | "owner">) {
  const { id, version, overlapUntil } = endpoint;
  const secretActions = (
    <>
      <ActionButton small values={{ intent: "revealSecret", endpoint: id }}>
        Show the secret
      </ActionButton>
      <RotateDialog id={id} />
    </>
  );
  return (
    <Card title="Settings" action={secretActions}>
      <Details
        rows={{
          Endpoint: <Id id={id} />,
          "Hears of": owner,
          Events: eventsOf(endpoint),
          Payload: `Version ${version}`,
          "Old secret ends": overlapUntil && <Time at={overlapUntil} exact />,
          Added: <Time at={endpoint.createdAt} />,
        }}
      />
    </Card>
  );
}

const WHY_DISABLED = {
  asked: "It was disabled on request",
  failing: "It kept failing, so it was disabled",
  gone: "It answered 410 Gone, so it was disabled",
};

function Trouble({ id, disabledAt, disabledWhy, failingSince }: EndpointView) {
  if (disabledAt && disabledWhy) {
    return (
      <Notice
        tone={disabledWhy === "asked" ? "neutral" : "bad"}
        title={
          <>
            {WHY_DISABLED[disabledWhy]} <Time at={disabledAt} />.
          </>
        }
        action={
          <ActionButton look="primary" values={{ intent: "enableEndpoint", endpoint: id }}>
            Enable
          </ActionButton>
        }
      >
        For 30 days its events go to the dead-letter list. Enable it, then replay them.
      </Notice>
    );
  }
  if (!failingSince) return null;
  return (
    <Notice
      tone="warn"
      title={
        <>
          It began to fail <Time at={failingSince} />, and nothing has got through since.
        </>
      }
    >
      The answers are below. An endpoint that keeps failing for a day is disabled.
    </Notice>
  );
}
