import { Download } from "lucide-react";
import type { Target } from "~/platform/jobs/types";
import { withQuery } from "~/platform/paths";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ReasonInput } from "~/ui/kit/fields";
import { Time } from "~/ui/kit/time";
import { useHasPermission } from "~/ui/shell/root-data";

const ERASURE_WARNING =
  "Their name, email, metadata, notes and raw payloads are removed for good, and no run or webhook brings them " +
  "back. Access, credits, ids and the audit trail stay. Nothing changes in Stripe, your app or your backups.";

export function PrivacyCard({ who, erasedAt }: { who: Target; erasedAt: number | null }) {
  const canAdminister = useHasPermission("administer");
  if (!canAdminister && erasedAt === null) return null;
  return (
    <Card title="Personal details">
      <div className="flex flex-wrap items-center gap-2 px-4 py-3">
        <p className="mr-auto text-muted">
          {erasedAt === null ? (
            "For a customer who asks what is stored about them, or to be forgotten."
          ) : (
            <>
              Erased <Time at={erasedAt} />. Their name and email are no longer stored, so find them by id.
            </>
          )}
        </p>
        {canAdminister && (
          <ButtonLink to={withQuery("/personal-details", who)} reloadDocument>
            <Download aria-hidden /> Export details
          </ButtonLink>
        )}
        {erasedAt === null ? (
          <FormDialog
            opener="Erase details…"
            title="Erase their personal details"
            about={ERASURE_WARNING}
            submit="Erase for good"
            danger
            values={{ intent: "erase", ...who }}
          >
            <ReasonInput placeholder="Erasure request, ticket 4821" />
          </FormDialog>
        ) : (
          <FormDialog
            opener="Store again…"
            title="Store their details again"
            about="For a customer who has come back. The next run reads their name and email; notes and payloads stay gone."
            submit="Store them again"
            values={{ intent: "liftErasure", ...who }}
          >
            <ReasonInput />
          </FormDialog>
        )}
      </div>
    </Card>
  );
}
