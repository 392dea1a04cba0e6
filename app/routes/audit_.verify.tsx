import { Form, useLoaderData } from "@remix-run/react";
import { Download } from "lucide-react";
import { verifyChain } from "~/platform/audit/chain";
import { HASH_FORMAT, parseHash } from "~/platform/audit/noted-hash";
import { readAuditTrail } from "~/platform/audit/trail";
import { formatNumber, pageTitleMeta } from "~/platform/format";
import { Button, ButtonLink } from "~/ui/kit/button";
import { Card, Columns } from "~/ui/kit/card";
import { Id } from "~/ui/kit/copy";
import { Input } from "~/ui/kit/fields";
import { Notice } from "~/ui/kit/notice";
import { PageLayout } from "~/ui/kit/page";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Verify the trail");

export const loader = staffLoader("audit", async ({ services, query }) => {
  const given = query.head;
  // A hash that was pasted incompletely must not be reported as tampering.
  const head = parseHash(given ?? "") ?? undefined;
  const verdict = await verifyChain(readAuditTrail(services.db.read), head);
  return { given, head, verdict };
});

const NOT_PROVEN = [
  "That nothing was cut off or rewritten after the hash that you kept. Someone who can write to the database can rebuild the whole chain from there.",
  "That a reason is true, or that the person at the keyboard was the one signed in.",
  "That the times are right. They come from the server's clock.",
  "That nobody changed an entitlement or an override in the database directly, which leaves no entry.",
];

export default function Verify() {
  const { given, head, verdict } = useLoaderData<typeof loader>();
  return (
    <PageLayout title="Verify the trail" back={{ to: "/audit", text: "Audit trail" }}>
      {given && !head && (
        <Notice tone="warn" title="That is not a hash, or too little of one, so it was not compared.">
          {HASH_FORMAT}
        </Notice>
      )}
      {verdict.intact ? (
        <Notice
          tone={head ? "good" : "neutral"}
          title={
            head
              ? "The chain is intact and holds your hash: nothing up to that entry was changed or removed."
              : "The chain is intact. Only a hash kept elsewhere can show that it was not cut short or rebuilt."
          }
        >
          Entries 1 to {formatNumber(verdict.entries)} were verified just now. Keep the latest hash where no
          admin of PaidUp can change it: <Id id={verdict.head} />
        </Notice>
      ) : (
        <Notice tone="bad" title="The trail does not verify.">
          {verdict.problem} Compare it with a backup or an export.
        </Notice>
      )}
      <Columns>
        <Card title="Compare with a hash that you kept">
          <Form className="grid gap-3 p-4">
            <Input
              key={given}
              label="Head hash"
              name="head"
              defaultValue={given}
              autoComplete="off"
              required
            />
            <Button type="submit" look="primary" className="justify-self-start">
              Verify
            </Button>
          </Form>
        </Card>
        <Card title="Verify without trusting this server">
          <div className="grid justify-items-start gap-3 p-4">
            <p className="text-muted">
              On your own machine, with no database, run{" "}
              <code className="mt-1 block font-mono text-ink text-xs">
                paidup audit verify --file FILE --head HASH
              </code>
              <span className="mt-1 block">
                The trail's CSV and JSON exports verify too, if they were made with no filter.
              </span>
            </p>
            <ButtonLink to="/exports/trail.jsonl" reloadDocument>
              <Download aria-hidden /> Download the whole trail
            </ButtonLink>
          </div>
        </Card>
      </Columns>
      <Card title="What this does not prove">
        <ul className="grid list-disc gap-1.5 py-3 pr-4 pl-8">
          {NOT_PROVEN.map((text) => (
            <li key={text}>{text}</li>
          ))}
        </ul>
      </Card>
    </PageLayout>
  );
}
