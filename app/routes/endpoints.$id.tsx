import { type MetaFunction, useLoaderData } from "@remix-run/react";
import { pageTitleMeta } from "~/platform/format";
import { accountPath, messagePath } from "~/platform/paths";
import { ExportLinks } from "~/ui/kit/export-links";
import { TextLink } from "~/ui/kit/links";
import { EndpointPage } from "~/ui/outbox/endpoint-page";
import { staffAction } from "./shared/action.server";
import { endpointIntents, loadEndpointPage } from "./shared/endpoints.server";
import { staffLoader } from "./shared/load.server";
import { messageIntents } from "./shared/messages.server";

export const meta: MetaFunction = ({ params }) => pageTitleMeta(`Endpoint ${params.id}`);

export const loader = staffLoader("view", ({ services, id, query }) =>
  loadEndpointPage(services, "all", id, query),
);

export const action = staffAction({ ...endpointIntents, ...messageIntents });

export default function Endpoint() {
  const { endpoint, log } = useLoaderData<typeof loader>();
  const { id, account } = endpoint;
  const owner = account && <TextLink to={accountPath(account)}>{account}</TextLink>;
  return (
    <EndpointPage
      key={id}
      {...{ endpoint, log }}
      back="/endpoints"
      pathOf={messagePath}
      owner={owner ?? "Every account"}
      actions={<ExportLinks list="messages" filter={{ destination: id }} />}
    />
  );
}
