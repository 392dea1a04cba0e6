import { Link, type MetaFunction, useLoaderData } from "@remix-run/react";
import { parseInput } from "~/platform/validation";
import { messageFilter } from "~/webhooks/outbound/message-log";
import { ExportLinks } from "~/ui/kit/export-links";
import { EndpointPage } from "~/ui/outbox/endpoint-page";
import { readEndpoint } from "~/views/endpoints";
import { titled } from "~/platform/format";
import { accountPath, messagePath } from "~/platform/paths";
import { staffAction } from "./shared/answer.server";
import { endpointIntents } from "./shared/endpoints.server";
import { staffLoader } from "./shared/load.server";
import { messageIntents } from "./shared/messages.server";

export const meta: MetaFunction = ({ params }) => titled(`Endpoint ${params.id}`);

export const loader = staffLoader("view", ({ services: { db, clock }, id, query }) =>
  readEndpoint(
    db.read,
    "all",
    { id, filter: parseInput(messageFilter, query), cursor: query.cursor },
    clock.now(),
  ),
);

export const action = staffAction({ ...endpointIntents("all"), ...messageIntents("all") });

export default function Endpoint() {
  const { endpoint, log } = useLoaderData<typeof loader>();
  const { id, account } = endpoint;
  const owner = account && (
    <Link to={accountPath(account)} className="link">
      {account}
    </Link>
  );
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
