import { useLoaderData, useParams } from "@remix-run/react";
import { parseInput } from "~/platform/validation";
import { messageFilter } from "~/webhooks/outbound/message-log";
import { EndpointPage } from "~/ui/outbox/endpoint-page";
import { readEndpoint } from "~/views/endpoints";
import { customerPaths } from "~/platform/paths";
import { customerAction, customerLoader } from "./shared/customers.server";
import { endpointIntents } from "./shared/endpoints.server";
import { messageIntents } from "./shared/messages.server";

export const loader = customerLoader(({ services: { db, clock }, reach, id, query }) =>
  readEndpoint(
    db.read,
    reach,
    { id, filter: parseInput(messageFilter, query), cursor: query.cursor },
    clock.now(),
  ),
);

export const action = customerAction((reach) => ({ ...endpointIntents(reach), ...messageIntents(reach) }));

export default function CustomerEndpoint() {
  const { endpoint, log } = useLoaderData<typeof loader>();
  const paths = customerPaths(useParams().token);
  return <EndpointPage key={endpoint.id} {...{ endpoint, log }} back={paths.home} pathOf={paths.message} />;
}
