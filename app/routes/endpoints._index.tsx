import { useLoaderData } from "@remix-run/react";
import { recordAct } from "~/platform/audit/trail";
import { parseInput } from "~/platform/validation";
import { endpointFilter } from "~/webhooks/outbound/input";
import { createWebhookLink } from "~/webhooks/outbound/customer-links";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input, Options, Select } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { NewEndpointDialog, ShownSecret } from "~/ui/outbox/endpoint-dialogs";
import { EndpointTable, EventTypesCard } from "~/ui/outbox/endpoint-table";
import { FIGURES_HINT } from "~/ui/outbox/stats";
import { pageOfEndpoints } from "~/views/endpoints";
import { formatMinute, titled } from "~/platform/format";
import { endpointPath } from "~/platform/paths";
import { staffAction } from "./shared/answer.server";
import { listIntents } from "./shared/endpoints.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Endpoints");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const filter = parseInput(endpointFilter, query);
  return {
    filter,
    endpoints: await pageOfEndpoints(db.read, "all", filter, { cursor: query.cursor }, clock.now()),
  };
});

export const action = staffAction({
  ...listIntents("all"),
  async createWebhookLink({ services, actor, origin, fields }) {
    const account = parseInput(endpointFilter.required({ account: true }), fields).account.trim();
    const { path, expiresAt } = await createWebhookLink(services, account, {}, actor);
    const act = { at: services.clock.now(), actor, account };
    await services.db.write((tx) => recordAct(tx, { ...act, action: "endpoint.linked" }));
    const title = `This link opens the webhooks of ${account} until ${formatMinute(expiresAt)}.`;
    return { message: "The link is ready.", secret: { title, text: origin + path } };
  },
});

export default function Endpoints() {
  const { filter, endpoints } = useLoaderData<typeof loader>();
  return (
    <Page
      title="Endpoints"
      lead="Where PaidUp sends webhooks. Yours hear of every account, and an account's only of itself."
      actions={
        <>
          <ExportLinks list="endpoints" />
          <FormDialog
            opener="Link to a customer's page"
            title="Make a link to a customer's page"
            about="For 15 minutes, whoever has it can manage that account's endpoints and read their secrets. Your app can ask for such links by the API."
            submit="Make the link"
            values={{ intent: "createWebhookLink" }}
          >
            <Input
              label="Account"
              name="account"
              defaultValue={filter.account}
              placeholder="Its id"
              required
            />
          </FormDialog>
          <NewEndpointDialog>
            <Input label="Account" name="account" hint="Empty for an endpoint of your own." />
          </NewEndpointDialog>
        </>
      }
    >
      <ShownSecret />
      <Filters active={Object.keys(filter).length > 0}>
        <Select label="State" name="state" defaultValue={filter.state}>
          <Options labels={{ "": "Any", enabled: "Enabled", disabled: "Disabled" }} />
        </Select>
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Its id" />
      </Filters>
      <Card title="Endpoints" hint={FIGURES_HINT}>
        <EndpointTable
          endpoints={endpoints.data}
          pathOf={endpointPath}
          ownerOf={({ account }) => (account === null ? "Yours" : `Account ${account}`)}
        />
        <Pager next={endpoints.next} />
      </Card>
      <EventTypesCard />
    </Page>
  );
}
