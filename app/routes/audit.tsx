import { useLoaderData } from "@remix-run/react";
import { type Verdict, verifyChain } from "~/audit/chain";
import { listAudit, readTrail } from "~/audit/trail";
import { ACTIONS, AuditTable } from "~/ui/audit/audit-table";
import { ButtonLink } from "~/ui/kit/button";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Input, Options, Select } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { formatNumber, titled } from "~/views/format";
import { staffLoader } from "./shared/load.server";

/** Verifying reads every entry, so a longer trail is verified only when asked. */
const ALWAYS_VERIFIED_UP_TO = 10_000;

export const meta = () => titled("Audit trail");

export const loader = staffLoader("audit", async ({ services: { db }, query }) => {
  const { action, actor, account, cursor, verify } = query;
  const filter = { action, actor, account };
  const length = (await listAudit(db.read, {}, { limit: 1 })).data[0]?.seq ?? 0;
  return {
    filter,
    entries: await listAudit(db.read, filter, { cursor }),
    verdict: verify || length <= ALWAYS_VERIFIED_UP_TO ? await verifyChain(readTrail(db.read)) : null,
  };
});

export default function Audit() {
  const { filter, entries, verdict } = useLoaderData<typeof loader>();
  return (
    <Page title="Audit trail" lead="Who did what, and why. Each entry carries the hash of the one before it.">
      <Verification verdict={verdict} />
      <Filters active={Object.values(filter).some(Boolean)}>
        <Select label="Act" name="action" defaultValue={filter.action}>
          <Options labels={{ "": "Any", ...ACTIONS }} />
        </Select>
        <Input label="By" name="actor" defaultValue={filter.actor} placeholder="Staff email, or api" />
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Account id" />
      </Filters>
      <Card>
        <AuditTable
          entries={entries.data}
          empty={
            <Empty title="No entry matches">
              Emails and ids must match exactly. Clear the filters to see all.
            </Empty>
          }
        />
        <Pager next={entries.next} />
      </Card>
    </Page>
  );
}

function Verification({ verdict }: { verdict: Verdict | null }) {
  if (!verdict) {
    const action = <ButtonLink to="?verify=1">Verify now</ButtonLink>;
    return (
      <Notice
        tone="neutral"
        title="The trail is long, so it is verified only when you ask."
        action={action}
      />
    );
  }
  if (!verdict.intact) {
    return (
      <Notice tone="bad" title="The trail has been tampered with.">
        {verdict.problem} Compare it with a backup or an export.
      </Notice>
    );
  }
  return (
    <Notice
      tone="good"
      title={`The chain is intact: entries 1 to ${formatNumber(verdict.entries)} were verified just now.`}
    >
      Someone with access to the database could still cut off its end or rewrite it all. To catch that, keep
      the latest hash somewhere else: <Id id={verdict.head} shorten={16} />
    </Notice>
  );
}
