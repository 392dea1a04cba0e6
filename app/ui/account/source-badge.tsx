import type { SourceStatus, VerdictState } from "~/reconcile/status/sources";
import { Badge } from "~/ui/kit/badge";
import { Time } from "~/ui/kit/time";
import type { Label } from "~/ui/kit/tone";

const LABELS: Record<VerdictState, Label> = {
  right: { text: "Right", tone: "good" },
  wrong: { text: "Wrong", tone: "warn" },
  not_checked: { text: "Not checked", tone: "neutral" },
};

const STRIPE_LABELS: Record<VerdictState, Label> = {
  ...LABELS,
  right: { text: "Checked", tone: "good" },
  wrong: { text: "Needs a look", tone: "warn" },
};

export function SourceBadge({ state, text, isStripe }: SourceStatus & { isStripe?: boolean }) {
  return (
    <span title={text}>
      <Badge {...(isStripe ? STRIPE_LABELS : LABELS)[state]} />
    </span>
  );
}

export function ReadTime({ readAt }: SourceStatus) {
  if (readAt === null) return "never read";
  return (
    <>
      read <Time at={readAt} />
    </>
  );
}
