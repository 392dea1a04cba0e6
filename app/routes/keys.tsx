import { useLoaderData } from "@remix-run/react";
import { SCOPES } from "~/admin/keys/scopes";
import { createKey, listKeys, revokeKey } from "~/admin/keys/keys";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { KeyTable, NewKeyDialog } from "~/ui/staff/keys";
import { ShownOnce } from "~/ui/kit/secret-notice";
import { titled } from "~/platform/format";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("API keys");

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
    <Page
      title="API keys"
      lead="Give each program its own key, with only the scopes that it needs."
      actions={
        <>
          <ExportLinks list="keys" />
          <NewKeyDialog />
        </>
      }
    >
      <ShownOnce />
      {inEnvironment && (
        <Notice tone="neutral" title="PAIDUP_API_KEY is set too, and has every scope.">
          To revoke it, remove it from the environment and restart.
        </Notice>
      )}
      <Card>
        <KeyTable keys={keys.data} />
        <Pager next={keys.next} />
      </Card>
    </Page>
  );
}
