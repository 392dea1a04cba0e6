import { useLoaderData, useParams } from "@remix-run/react";
import { Card } from "~/ui/kit/card";
import { Page } from "~/ui/kit/page";
import { Time } from "~/ui/kit/time";
import { NewEndpointDialog, ShownSecret } from "~/ui/outbox/endpoint-dialogs";
import { EndpointTable, EventTypesCard } from "~/ui/outbox/endpoint-table";
import { FIGURES_HINT } from "~/ui/outbox/stats";
import { pageOfEndpoints } from "~/views/endpoints";
import { customerPaths } from "~/platform/paths";
import { customerAction, customerLoader } from "./shared/customers.server";
import { listIntents } from "./shared/endpoints.server";

export const loader = customerLoader(async ({ services: { db, clock }, reach, expiresAt }) => ({
  endpoints: (await pageOfEndpoints(db.read, reach, {}, {}, clock.now())).data,
  expiresAt,
}));

export const action = customerAction(listIntents);

export default function CustomerEndpoints() {
  const { endpoints, expiresAt } = useLoaderData<typeof loader>();
  const paths = customerPaths(useParams().token);
  return (
    <Page
      title="Your webhooks"
      lead={
        <>
          Have your account's events sent to your own servers. This page's link expires{" "}
          <Time at={expiresAt} />.
        </>
      }
      actions={<NewEndpointDialog />}
    >
      <ShownSecret />
      <Card title="Endpoints" hint={FIGURES_HINT}>
        <EndpointTable endpoints={endpoints} pathOf={paths.endpoint} />
      </Card>
      <EventTypesCard />
    </Page>
  );
}
