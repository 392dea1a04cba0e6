import { useLoaderData } from "@remix-run/react";
import { createKey, listKeys, revokeKey } from "~/admin/keys/keys";
import { SCOPES } from "~/admin/keys/scopes";
import { pageTitleMeta } from "~/platform/format";
import { Card } from "~/ui/kit/card";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { SecretNotice } from "~/ui/kit/secret-notice";
import { KeyTable, NewKeyDialog } from "~/ui/staff/keys";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("API keys");

export const loader = staffLoader("administer", async ({ services: { db, settings }, query }) => ({
  keys: await listKeys(db.read, { cursor: query.cursor }),
  inEnvironment: settings.apiKey !== null,
}));

export const action = staffAction({
  async createKey({ services, actor, fields }) {
    const { name } = fields;
    const text = await createKey(services, { name, scopes: SCOPES.filter((scope) => fields[scope]) }, actor);
    return { message: "The key is ready.", secret: { title: `This is the key “${name}”.`, text } };
  },
  async revokeKey({ services, actor, fields: { name = "" } }) {
    await revokeKey(services, name, actor);
    return `The key “${name}” is revoked.`;
  },
});

export default function Keys() {
  const { keys, inEnvironment } = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title="API keys"
      lead="Give each program its own key, with only the scopes that it needs."
      actions={
        <>
          <ExportLinks list="keys" />
          <NewKeyDialog />
        </>
      }
    >
      <SecretNotice once />
      {inEnvironment && (
        <Notice tone="neutral" title="One more key is set on the server itself, and has every scope.">
          It cannot be revoked here.
          <EngineerDetails
            lines={["To revoke it, remove PAIDUP_API_KEY from the environment and restart."]}
          />
        </Notice>
      )}
      <Card>
        <KeyTable keys={keys} />
      </Card>
    </PageLayout>
  );
}
