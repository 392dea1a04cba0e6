import type { Finding } from "~/billing/findings/findings";
import type { ButtonStyle } from "~/ui/kit/button";
import { ActionButton } from "~/ui/kit/forms";

/** Shows nothing unless the finding was dismissed and its problem still exists. */
export function ReopenButton({
  finding,
  ...style
}: ButtonStyle & { finding: Pick<Finding, "id" | "canReopen"> }) {
  if (!finding.canReopen) return null;
  return (
    <ActionButton {...style} values={{ intent: "reopen", finding: finding.id }}>
      Reopen
    </ActionButton>
  );
}
