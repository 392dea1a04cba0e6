import { useLoaderData } from "@remix-run/react";
import { type Verdict, verifyChain } from "~/platform/audit/chain";
import { listAudit, readTrail } from "~/platform/audit/trail";
import { ACTIONS, AuditTable } from "~/ui/audit/audit-table";
import { ButtonLink } from "~/ui/kit/button";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input, Options, Select } from "~/ui/kit/fields";
import { Filters } from "~/ui/kit/filters";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { PeriodInputs } from "~/ui/kit/period-inputs";
import { auditFilterSchema, pageOfAudit } from "~/platform/audit/list";
import { formatNumber, titled } from "~/platform/format";
import { parseFields } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

/** Verifying reads every entry, so a longer trail is verified only when asked. */
const ALWAYS_VERIFIED_UP_TO = 10_000;

export const meta = () => titled("Audit trail");

export const loader = staffLoader("audit", async ({ services: { db }, query }) => {
  const filter = parseFields(auditFilterSchema, query);
  const length = (await listAudit(db.read, {}, { limit: 1 })).data[0]?.seq ?? 0;
  return {
    filter,
    entries: await pageOfAudit(db.read, filter, { cursor: query.cursor }),
    verdict: length <= ALWAYS_VERIFIED_UP_TO ? await verifyChain(readTrail(db.read)) : null,
  };
});

export default function Audit() {
  const { filter, entries, verdict } = useLoaderData<typeof loader>();
  return (
    <Page
      title="Audit trail"
      lead="Who did what, and why. Each entry carries the hash of the one before it."
      actions={<ExportLinks list="audit" />}
    >
      <Verification verdict={verdict} />
      <Filters active={Object.values(filter).some(Boolean)}>
        <Select label="Act" name="action" defaultValue={filter.action}>
          <Options labels={{ "": "Any", ...ACTIONS }} />
        </Select>
        <Input label="By" name="actor" defaultValue={filter.actor} placeholder="Staff email, or api" />
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Account id" />
        <PeriodInputs {...filter} />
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
    const action = <ButtonLink to="/audit/verify">Verify now</ButtonLink>;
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
      action={<ButtonLink to="/audit/verify">Compare with a kept hash</ButtonLink>}
      title={`The chain is intact: entries 1 to ${formatNumber(verdict.entries)} were verified just now.`}
    >
      Someone with access to the database could still cut off its end or rewrite it all. To catch that, keep
      the latest hash somewhere else: <Id id={verdict.head} shorten={16} />
    </Notice>
  );
}
