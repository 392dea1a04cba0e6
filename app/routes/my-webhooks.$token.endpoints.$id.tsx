import { useLoaderData, useParams } from "@remix-run/react";
import { customerWebhookPaths } from "~/platform/paths";
import { EndpointPage } from "~/ui/outbox/endpoint-page";
import { customerAction, customerLoader } from "./shared/customers.server";
import { endpointIntents, loadEndpointPage } from "./shared/endpoints.server";
import { messageIntents } from "./shared/messages.server";

export const loader = customerLoader(({ services, scope, id, query }) =>
  loadEndpointPage(services, scope, id, query),
);

export const action = customerAction({ ...endpointIntents, ...messageIntents });

export default function CustomerEndpoint() {
  const { endpoint, log } = useLoaderData<typeof loader>();
  const paths = customerWebhookPaths(useParams().token);
  return <EndpointPage key={endpoint.id} {...{ endpoint, log }} back={paths.home} pathOf={paths.message} />;
}
