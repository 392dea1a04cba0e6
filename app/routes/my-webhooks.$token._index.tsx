import { useLoaderData, useParams } from "@remix-run/react";
import { customerWebhookPaths } from "~/platform/paths";
import { Card } from "~/ui/kit/card";
import { PageLayout } from "~/ui/kit/page";
import { SecretNotice } from "~/ui/kit/secret-notice";
import { Time } from "~/ui/kit/time";
import { NewEndpointDialog } from "~/ui/outbox/endpoint-dialogs";
import { EndpointTable } from "~/ui/outbox/endpoint-table";
import { EventTypesCard } from "~/ui/outbox/event-types";
import { DESTINATION_STATS_HINT } from "~/ui/outbox/stats";
import { listEndpointViews } from "~/webhooks/outbound/endpoint-list";
import { customerAction, customerLoader } from "./shared/customers.server";
import { endpointListIntents } from "./shared/endpoints.server";

export const loader = customerLoader(async ({ services: { db, clock }, scope, expiresAt }) => ({
  endpoints: (await listEndpointViews(db.read, scope, {}, {}, clock.now())).data,
  expiresAt,
}));

export const action = customerAction(endpointListIntents);

export default function CustomerEndpoints() {
  const { endpoints, expiresAt } = useLoaderData<typeof loader>();
  const paths = customerWebhookPaths(useParams().token);
  return (
    <PageLayout
      title="Your webhooks"
      lead={
        <>
          Have your account's events sent to your own servers. This page's link expires{" "}
          <Time at={expiresAt} />.
        </>
      }
      actions={<NewEndpointDialog />}
    >
      <SecretNotice />
      <Card title="Endpoints" hint={DESTINATION_STATS_HINT}>
        <EndpointTable endpoints={endpoints} pathOf={paths.endpoint} />
      </Card>
      <EventTypesCard />
    </PageLayout>
  );
}
