import { type Decidable, fingerprintOf } from "~/billing/findings/shown";
import type { Problem } from "~/model/findings";
import { fieldToWrite, mayTakeAway } from "./fields";

type Previewable = Decidable &
  Pick<Problem, "kind" | "account" | "payer" | "email" | "message"> & { id: string };

export type FixPreviewRow = ReturnType<typeof toFixPreviewRow>;

/** What a preview of several fixes shows of one finding. */
export function toFixPreviewRow(finding: Previewable) {
  const { id, account, payer, email, message, evidence } = finding;
  return {
    id,
    account,
    payer,
    email,
    message,
    shown: fingerprintOf(finding),
    writes: fieldToWrite(finding),
    takesAway: mayTakeAway(finding),
    byEmail: Boolean(evidence.matchedByEmail ?? evidence.suggestedAccount),
    linksTo: evidence.suggestedAccount ?? null,
  };
}
