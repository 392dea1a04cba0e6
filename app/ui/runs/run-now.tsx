import { RefreshCw } from "lucide-react";
import { counted } from "~/model/text";
import { formatNumber } from "~/platform/format";
import type { ButtonStyle } from "../kit/button";
import { FormDialog } from "../kit/dialog";
import { ActionButton } from "../kit/forms";

export function RunNow({ running = false, ...style }: ButtonStyle & { running?: boolean }) {
  return (
    <ActionButton values={{ intent: "run" }} busy={running} {...style}>
      <RefreshCw aria-hidden className="in-aria-busy:hidden" />
      {running ? "Running" : "Run now"}
    </ActionButton>
  );
}

export function AcceptFewerRows({ rows, rowsBefore }: { rows: number; rowsBefore: number }) {
  return (
    <FormDialog
      opener="Accept fewer rows"
      title={`Does your app really have ${counted(rows, "row")} now?`}
      about={`It had ${formatNumber(rowsBefore)}. A new run compares what is there, and reports each payer whose row is gone.`}
      submit="Accept and run"
      values={{ intent: "acceptFewerRows" }}
    />
  );
}
