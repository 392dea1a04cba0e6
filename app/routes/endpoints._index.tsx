import { useLoaderData } from "@remix-run/react";
import { requireOneAccount } from "~/billing/accounts/lookup";
import { recordAudit } from "~/platform/audit/trail";
import { formatDateTime, pageTitleMeta } from "~/platform/format";
import { endpointPath } from "~/platform/paths";
import { parseInput } from "~/platform/validation";
import { resolveAccount } from "~/reports/list-filters";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { FilterSelect, Filters } from "~/ui/kit/filters";
import { PageLayout } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { SecretNotice } from "~/ui/kit/secret-notice";
import { NewEndpointDialog } from "~/ui/outbox/endpoint-dialogs";
import { EndpointTable } from "~/ui/outbox/endpoint-table";
import { EventTypesCard } from "~/ui/outbox/event-types";
import { DESTINATION_STATS_HINT } from "~/ui/outbox/stats";
import { createWebhookLink } from "~/webhooks/outbound/customer-links";
import { listEndpointViews } from "~/webhooks/outbound/endpoint-list";
import { endpointFilter } from "~/webhooks/outbound/input";
import { staffAction } from "./shared/action.server";
import { endpointListIntents } from "./shared/endpoints.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Endpoints");

export const loader = staffLoader("view", async ({ services: { db, clock }, query }) => {
  const filter = parseInput(endpointFilter, query);
  return {
    filter,
    endpoints: await listEndpointViews(
      db.read,
      "all",
      await resolveAccount(db.read, filter),
      { cursor: query.cursor },
      clock.now(),
    ),
  };
});

export const action = staffAction({
  ...endpointListIntents,
  async createWebhookLink({ services, actor, origin, fields }) {
    const account = await requireOneAccount(
      services.db.read,
      parseInput(endpointFilter.required({ account: true }), fields).account.trim(),
    );
    const { path, expiresAt } = await createWebhookLink(services, account, {}, actor);
    const act = { at: services.clock.now(), actor, account };
    await services.db.write((tx) => recordAudit(tx, { ...act, action: "endpoint.linked" }));
    const title = `This link opens the webhooks of ${account} until ${formatDateTime(expiresAt)}.`;
    return { message: "The link is ready.", secret: { title, text: origin + path } };
  },
});

export default function Endpoints() {
  const { filter, endpoints } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title="Endpoints"
      lead="Where PaidUp sends webhooks. Your own endpoints get events for all accounts. A customer's endpoint gets only that customer's."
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
              placeholder="Email or id"
              required
            />
          </FormDialog>
          <NewEndpointDialog>
            <Input
              label="Account"
              name="account"
              hint="Its email or id. Empty for an endpoint of your own."
            />
          </NewEndpointDialog>
        </>
      }
    >
      <SecretNotice />
      <Filters active={Object.keys(filter).length > 0}>
        <FilterSelect
          label="State"
          name="state"
          value={filter.state}
          options={{ enabled: "Enabled", disabled: "Disabled" }}
        />
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Email or id" />
      </Filters>
      <Card title="Endpoints" hint={DESTINATION_STATS_HINT}>
        <EndpointTable
          endpoints={endpoints.data}
          pathOf={endpointPath}
          ownerOf={({ account }) => (account === null ? "Yours" : account)}
        />
        <Pager next={endpoints.next} />
      </Card>
      <EventTypesCard />
    </PageLayout>
  );
}
