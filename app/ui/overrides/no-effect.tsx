import { describeOrphanedOverrides, type OrphanedOverrides } from "~/model/access-change";
import type { NoEffectReason } from "~/model/override-effect";
import { Badge } from "~/ui/kit/badge";
import { Warning } from "~/ui/kit/notice";

export const isOrphaned = (reason: NoEffectReason | null) =>
  reason === "plan_removed" || reason === "feature_removed";

/** Only a removed plan or feature needs a person. The other reasons may be intended. */
export function NoEffectBadge({ reason }: { reason: NoEffectReason }) {
  return <Badge tone={isOrphaned(reason) ? "warn" : "neutral"} text="No effect" />;
}

/** For the plans in force. */
export function OrphanedWarning({
  orphaned,
  hasLink = true,
}: {
  orphaned: OrphanedOverrides;
  hasLink?: boolean;
}) {
  if (orphaned.length === 0) return null;
  return (
    <Warning
      tone="warn"
      title={`A change to the plans left ${describeOrphanedOverrides(orphaned)}.`}
      link={hasLink ? { to: "/overrides?view=orphaned", text: "See them" } : undefined}
    >
      Make each override again under the new name and revoke the old one, or put the old name back.
    </Warning>
  );
}

/** For a change to the plans that is not in force yet. */
export function WouldOrphanWarning({ orphaned = [] }: { orphaned?: OrphanedOverrides }) {
  if (orphaned.length === 0) return null;
  return (
    <Warning
      tone="warn"
      title={`This change would leave ${describeOrphanedOverrides(orphaned)}.`}
      link={{ to: "/overrides", text: "See the overrides" }}
    >
      An override does not follow a new name. To change only what people read, keep the plan's key and set its
      name.
    </Warning>
  );
}
