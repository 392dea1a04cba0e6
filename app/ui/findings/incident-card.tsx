import { useLocation } from "@remix-run/react";
import { formatCount } from "~/model/text";
import { formatRecentTime } from "~/platform/format";
import { withQuery } from "~/platform/paths";
import type { IncidentRow } from "~/reconcile/diagnose/incidents";
import { Badge } from "~/ui/kit/badge";
import { Button, ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { EngineerDetails } from "~/ui/kit/engineer-details";
import { formatAmounts } from "~/ui/kit/money";
import { useHasPermission, useRootData } from "~/ui/shell/root-data";
import { DecisionList, encodeShown, FixLabels, sayLeftOpen } from "./decision-list";
import { useUnwritableNote } from "./fix-button";
import { FrozenWhileOpen } from "./frozen";

export function IncidentCard({ incidents }: { incidents: IncidentRow[] }) {
  const { now } = useRootData();
  if (incidents.length === 0) return null;
  return (
    <Card title="Incidents" hint="findings with one cause">
      <div className="divide-y">
        {incidents.map((incident) => (
          <div key={incident.key} className="flex flex-wrap items-center gap-x-6 gap-y-2 px-4 py-3">
            <div className="min-w-0 flex-1 basis-80">
              <p className="font-medium">
                {formatCount(incident.customers, "customer")} since {formatRecentTime(incident.since, now)}:{" "}
                {incident.headline}. {incident.inApp && <Badge tone="neutral" text="In your app" />}
              </p>
              <EngineerDetails lines={[incident.remedy]} />
            </div>
            {incident.monthly.length > 0 && (
              <p className="font-medium tabular-nums">
                {formatAmounts(incident.monthly)}
                <span className="font-normal text-muted"> / mo</span>
              </p>
            )}
            <FrozenWhileOpen>
              <FixAll incident={incident} />
            </FrozenWhileOpen>
          </div>
        ))}
      </div>
    </Card>
  );
}

function FixAll({ incident }: { incident: IncidentRow }) {
  const explain = useUnwritableNote();
  const mayFix = useHasPermission("repair");
  const writesToApp = Boolean(useRootData().signedIn?.writtenFields.length);
  const { search } = useLocation();
  const preview = incident.preview.filter(({ writes }) => explain(writes) === null);
  const left = incident.left + incident.preview.length - preview.length;
  if (incident.fixing)
    return (
      <Button small pending>
        Fixing
      </Button>
    );
  // The first fixes of a long preview may all be of a field that PaidUp does not write.
  if (incident.hasOwnPage && (preview.length > 0 || writesToApp)) {
    const to = withQuery("/findings/selected", { incident: incident.key, back: search.slice(1) });
    return (
      mayFix && (
        <ButtonLink small to={to}>
          Preview the fixes
        </ButtonLink>
      )
    );
  }
  if (preview.length === 0) return null;
  return (
    <FormDialog
      small
      danger={preview.some(({ takesAway }) => takesAway)}
      opener={`Preview ${preview.length === 1 ? "the fix" : `${preview.length} fixes`}`}
      title={`Fix ${formatCount(preview.length, "finding")}?`}
      about={`Each is read from Stripe again, put right, and closed only once a fresh look agrees. One that changes in the meantime is skipped.${sayLeftOpen(left)}`}
      submit="Fix them"
      values={{ intent: "fixAll", findings: encodeShown(preview) }}
    >
      <DecisionList rows={preview} className="rounded-md border" labelOf={(row) => <FixLabels {...row} />} />
    </FormDialog>
  );
}
