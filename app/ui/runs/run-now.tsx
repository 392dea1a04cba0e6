import { RefreshCw } from "lucide-react";
import type { ButtonStyle } from "../kit/button";
import { ActionButton } from "../kit/forms";

export function RunNow({ running = false, ...style }: ButtonStyle & { running?: boolean }) {
  return (
    <ActionButton values={{ intent: "run" }} busy={running} {...style}>
      <RefreshCw aria-hidden className="in-aria-busy:hidden" />
      {running ? "Running" : "Run now"}
    </ActionButton>
  );
}
