import { useLoaderData } from "@remix-run/react";
import type { ReactNode } from "react";
import { z } from "zod";
import { pageTitleMeta } from "~/platform/format";
import { sentMessagesPath } from "~/platform/paths";
import { loadNextDigestTime } from "~/reports/alerts/digest";
import { listAlerts } from "~/reports/alerts/notices";
import { ALERT_TESTS, sendTestAlert } from "~/reports/alerts/test-alerts";
import { AlertTable } from "~/ui/alerts/alert-table";
import { Badge } from "~/ui/kit/badge";
import { Card } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { ExportLinks } from "~/ui/kit/export-links";
import { ActionButton } from "~/ui/kit/forms";
import { Warning } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import { listFailingDestinations } from "~/webhooks/outbound/destination-stats";
import { parseFormFields, staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { waitForSendResult } from "./shared/messages.server";

export const meta = () => pageTitleMeta("Alerts and mail");

export const loader = staffLoader("view", async ({ services, query }) => {
  const { db, config, settings } = services;
  const { slack, email, mute, digest } = config.alerts;
  return {
    alerts: await listAlerts(db.read, { cursor: query.cursor }),
    failing: await listFailingDestinations(db.read, ["slack", "mail", "dunning"]),
    // Only the host is shown, because the rest of a Slack webhook URL is secret.
    slack: slack ? new URL(slack).host : null,
    email,
    mute,
    digest: { email: digest.email, nextAt: await loadNextDigestTime(services) },
    from: config.mail?.from.address ?? null,
    dunning: config.dunning.enabled,
    hasAddress: settings.publicUrl !== null || settings.demo,
  };
});

const testForm = z.object({ test: z.enum(ALERT_TESTS, "There is no such test.") });

export const action = staffAction({
  async testAlert({ services, actor, fields }) {
    const messages = await sendTestAlert(services, parseFormFields(testForm, fields).test, actor);
    return (await Promise.all(messages.map((id) => waitForSendResult(services, id)))).join(" ");
  },
});

type Data = ReturnType<typeof useLoaderData<typeof loader>>;
type Channel = {
  test: string;
  name: string;
  on: boolean;
  about: ReactNode;
  setUp: string;
  button: string | false;
};

function buildChannelRows({ slack, email, digest, from, dunning }: Data): Channel[] {
  const button = "Send a test";
  return [
    {
      ...{ test: "slack", name: "Alerts by Slack", on: slack !== null, button: slack !== null && button },
      about: slack ? `Through ${slack}.` : "No Slack channel is set up.",
      setUp: "Set alerts.slack in paidup.yaml to an incoming webhook's address.",
    },
    {
      ...{ test: "email", name: "Alerts by mail", on: email.length > 0, button: email.length > 0 && button },
      about: email.length > 0 ? `To ${email.join(", ")}.` : "No address is set up.",
      setUp: "Set mail and alerts.email in paidup.yaml.",
    },
    {
      ...{ test: "digest", name: "Digest of leaks", on: digest.nextAt !== null },
      button: digest.nextAt !== null && "Send one now",
      about: digest.nextAt ? (
        <>
          To {digest.email.join(", ") || "those who get alerts"}. The next is due <Time at={digest.nextAt} />.
        </>
      ) : (
        "It needs a schedule and someone to send it to."
      ),
      setUp: "In paidup.yaml, set alerts.digest.schedule, and alerts.digest.email or a channel for alerts.",
    },
    {
      ...{ test: "dunning", name: "Mail to customers whose payment failed", on: dunning },
      button: from !== null && "Mail me a sample",
      about: dunning ? `From ${from}, once for each failed attempt.` : "PaidUp sends customers no mail.",
      setUp: "Set mail and dunning.enabled in paidup.yaml.",
    },
  ];
}

function TestButton({ test, button }: Channel) {
  if (!button) return null;
  return (
    <ActionButton small values={{ intent: "testAlert", test }}>
      {button}
    </ActionButton>
  );
}

const COLUMNS: Column<Channel>[] = [
  { header: "State", cell: ({ on }) => <Badge tone={on ? "good" : "neutral"} text={on ? "On" : "Off"} /> },
  {
    header: "What",
    kind: "main",
    cell: (channel) => (
      <>
        <span className="font-medium">{channel.name}</span>
        <Aside>{channel.about}</Aside>
        {!channel.on && <EngineerDetails lines={[channel.setUp]} />}
        <div className="mt-2 empty:hidden sm:hidden">
          <TestButton {...channel} />
        </div>
      </>
    ),
  },
  { header: "Test", kind: "action", from: "sm", cell: (channel) => <TestButton {...channel} /> },
];

export default function Alerts() {
  const data = useLoaderData<typeof loader>();
  const { alerts, failing, slack, email, mute, hasAddress } = data;
  const isOn = slack !== null || email.length > 0;
  return (
    <PageLayout
      title="Alerts and mail"
      lead={
        isOn
          ? "Staff get one alert for each incident, however many customers it touches."
          : "Nobody is alerted, because no Slack channel or email address is set up."
      }
      actions={<ExportLinks list="alerts" />}
      live
    >
      {failing.map(({ destination, name, answer }) => (
        <Warning
          key={destination}
          tone="bad"
          title={`${name}: the last attempt failed.`}
          link={{ to: sentMessagesPath({ destination }), text: "See the messages" }}
          details={[answer]}
        >
          Messages may not be arriving.
        </Warning>
      ))}
      {isOn && !hasAddress && (
        <Warning
          tone="warn"
          title="The links in alerts work only on the server itself."
          details={["They lead to 127.0.0.1. Set PAIDUP_URL to this dashboard's public address."]}
        />
      )}
      {(isOn || alerts.data.length > 0) && (
        <Card title="Alerts">
          <AlertTable alerts={alerts} />
        </Card>
      )}
      <Card title="Channels" hint={mute.length > 0 ? `Muted: ${mute.join(", ")}` : undefined}>
        <Table label="Channels" columns={COLUMNS} rows={buildChannelRows(data)} keyOf={({ test }) => test} />
      </Card>
    </PageLayout>
  );
}
