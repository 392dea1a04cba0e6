import { describeStrandedOverrides, type StrandedOverrides } from "~/model/access-change";
import type { NoEffectReason } from "~/model/override-effect";
import { Badge } from "~/ui/kit/badge";
import { Warning } from "~/ui/kit/notice";

export const isStranded = (reason: NoEffectReason | null) =>
  reason === "plan_removed" || reason === "feature_removed";

/** Only a removed plan or feature needs a person. The other reasons may be intended. */
export function NoEffectBadge({ reason }: { reason: NoEffectReason }) {
  return <Badge tone={isStranded(reason) ? "warn" : "neutral"} text="No effect" />;
}

/** For the plans in force. */
export function StrandedWarning({
  stranded,
  hasLink = true,
}: {
  stranded: StrandedOverrides;
  hasLink?: boolean;
}) {
  if (stranded.length === 0) return null;
  return (
    <Warning
      tone="warn"
      title={`A change to the plans left ${describeStrandedOverrides(stranded)}.`}
      link={hasLink ? { to: "/overrides?view=stranded", text: "See them" } : undefined}
    >
      Make each override again under the new name and revoke the old one, or put the old name back.
    </Warning>
  );
}

/** For a change to the plans that is not in force yet. */
export function WouldStrandWarning({ stranded = [] }: { stranded?: StrandedOverrides }) {
  if (stranded.length === 0) return null;
  return (
    <Warning
      tone="warn"
      title={`This change would leave ${describeStrandedOverrides(stranded)}.`}
      link={{ to: "/overrides", text: "See the overrides" }}
    >
      An override does not follow a new name. To change only what people read, keep the plan's key and set its
      name.
    </Warning>
  );
}
