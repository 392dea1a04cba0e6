import type { ReactNode } from "react";
import { formatNumber } from "~/platform/format";
import { Badge } from "~/ui/kit/badge";
import { Card, Columns, Details } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { ActionButton } from "~/ui/kit/forms";
import { Notice, Warning } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { SecretNotice } from "~/ui/kit/secret-notice";
import { Time } from "~/ui/kit/time";
import { useRootData } from "~/ui/shell/root-data";
import type { EndpointView } from "~/webhooks/outbound/endpoint-list";
import { describeEventNameDoubts } from "~/webhooks/outbound/event-names";
import type { MessageLogView as Log } from "~/webhooks/outbound/message-list";
import { EditEndpointDialog, RotateSecretDialog } from "./endpoint-dialogs";
import { endpointStateLabel, formatEndpointEvents } from "./endpoint-table";
import { hasSendingMessages, MessageLog } from "./message-log";
import { DESTINATION_STATS_HINT, formatMs, formatRate } from "./stats";

type Props = {
  endpoint: EndpointView;
  log: Log;
  back: string;
  pathOf(message: string): string;
  /** These two are set only on the staff page. */
  owner?: ReactNode;
  actions?: ReactNode;
};

export function EndpointPage({ endpoint, log, back, pathOf, owner, actions }: Props) {
  const { id, url, description, disabledAt } = endpoint;
  const valuesFor = (intent: string) => ({ intent, endpoint: id });
  return (
    <PageLayout
      title={url}
      badge={<Badge {...endpointStateLabel(endpoint)} />}
      lead={description}
      back={{ to: back, text: "Endpoints" }}
      busy={hasSendingMessages(log, useRootData().now)}
      live
      actions={
        <>
          {actions}
          <EditEndpointDialog endpoint={endpoint} />
          {disabledAt === null && <ActionButton values={valuesFor("disableEndpoint")}>Disable</ActionButton>}
          {disabledAt === null && (
            <ActionButton values={valuesFor("testEndpoint")}>Send a test event</ActionButton>
          )}
        </>
      }
    >
      <FailureNotice {...endpoint} />
      {describeEventNameDoubts(endpoint.doubts).map((doubt) => (
        <Warning key={doubt} tone="warn" title={doubt}>
          Compare the name with the event types on the list of endpoints, and press Edit to correct it.
        </Warning>
      ))}
      <SecretNotice />
      <Columns>
        <SettingsCard endpoint={endpoint} owner={owner} />
        <Card title="Delivery" hint={DESTINATION_STATS_HINT}>
          <Details
            rows={{
              Success: `${formatRate(endpoint.successRate) ?? "–"} of ${formatNumber(endpoint.attempts)}`,
              Median: formatMs(endpoint.medianMs) ?? "–",
              "95th percentile": formatMs(endpoint.p95Ms) ?? "–",
              Waiting: formatNumber(endpoint.waiting),
              "Failed messages": formatNumber(endpoint.dead),
            }}
          />
        </Card>
      </Columns>
      <MessageLog log={log} pathOf={pathOf} fixed />
    </PageLayout>
  );
}

function SettingsCard({ endpoint, owner }: Pick<Props, "endpoint" | "owner">) {
  const { id, version, overlapUntil } = endpoint;
  const secretActions = (
    <>
      <ActionButton small values={{ intent: "revealSecret", endpoint: id }}>
        Show the secret
      </ActionButton>
      <RotateSecretDialog id={id} />
    </>
  );
  return (
    <Card title="Settings" action={secretActions}>
      <Details
        rows={{
          Endpoint: <Id id={id} />,
          "Events for": owner,
          Events: formatEndpointEvents(endpoint),
          Payload: `Version ${version}`,
          "Old secret ends": overlapUntil && <Time at={overlapUntil} exact />,
          Added: <Time at={endpoint.createdAt} />,
        }}
      />
    </Card>
  );
}

const DISABLED_REASONS = {
  asked: "It was disabled on request",
  failing: "It kept failing, so it was disabled",
  gone: "It answered that it is gone for good, so it was disabled",
};

function FailureNotice({ id, disabledAt, disabledWhy, failingSince }: EndpointView) {
  if (disabledAt && disabledWhy) {
    return (
      <Notice
        tone={disabledWhy === "asked" ? "neutral" : "bad"}
        title={
          <>
            {DISABLED_REASONS[disabledWhy]} <Time at={disabledAt} />.
          </>
        }
        action={
          <ActionButton look="primary" values={{ intent: "enableEndpoint", endpoint: id }}>
            Enable
          </ActionButton>
        }
      >
        For 30 days its events are kept as failed messages. Enable it, then replay them.
        <EngineerDetails lines={[disabledWhy === "gone" && "The endpoint answered 410 Gone."]} />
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
