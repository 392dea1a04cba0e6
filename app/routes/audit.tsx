import { Link, useLoaderData } from "@remix-run/react";
import { type ChainVerification, verifyChain } from "~/platform/audit/chain";
import { SHORT_HASH_LENGTH } from "~/platform/audit/noted-hash";
import { listAudit, MAX_AUTO_VERIFIED_ENTRIES, readAuditTrail } from "~/platform/audit/trail";
import { formatNumber, pageTitleMeta } from "~/platform/format";
import { auditFilterSchema, listAuditMatching } from "~/reports/list-filters";
import { AUDIT_ACTION_LABELS, AuditTable } from "~/ui/audit/audit-table";
import { ButtonLink } from "~/ui/kit/button";
import { Card, Empty } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { FilterSelect, Filters, PeriodInputs } from "~/ui/kit/filters";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { parseFormFields } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Audit trail");

export const loader = staffLoader("audit", async ({ services: { db }, query }) => {
  const filter = parseFormFields(auditFilterSchema, query);
  const length = (await listAudit(db.read, {}, { limit: 1 })).data[0]?.seq ?? 0;
  return {
    filter,
    entries: await listAuditMatching(db.read, filter, { cursor: query.cursor }),
    verdict: length <= MAX_AUTO_VERIFIED_ENTRIES ? await verifyChain(readAuditTrail(db.read)) : null,
  };
});

export default function Audit() {
  const { filter, entries, verdict } = useLoaderData<typeof loader>();
  const isFiltered = Object.values(filter).some(Boolean);
  return (
    <PageLayout
      title="Audit trail"
      lead="Who did what, and why. Each entry carries the hash of the one before it."
      actions={<ExportLinks list="audit" />}
    >
      <Verification verdict={verdict} />
      <Filters active={isFiltered}>
        <FilterSelect label="Act" name="action" value={filter.action} options={AUDIT_ACTION_LABELS} />
        <Input label="By" name="actor" defaultValue={filter.actor} placeholder="Email, or PaidUp" />
        <Input label="Account" name="account" defaultValue={filter.account} placeholder="Email or id" />
        <PeriodInputs {...filter} />
      </Filters>
      {isFiltered && (
        <p className="text-muted">
          An export whose filter leaves entries out cannot be verified. For that,{" "}
          <Link to="/exports/trail.jsonl" reloadDocument className="link">
            download the whole trail
          </Link>
          .
        </p>
      )}
      <Card>
        <AuditTable
          entries={entries}
          empty={
            <Empty title="No entry matches">
              An email or id must be whole, in any capitals. Clear the filters to see all.
            </Empty>
          }
        />
      </Card>
    </PageLayout>
  );
}

function Verification({ verdict }: { verdict: ChainVerification | null }) {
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
      the latest hash somewhere else: <Id id={verdict.head} shorten={SHORT_HASH_LENGTH} />
    </Notice>
  );
}
