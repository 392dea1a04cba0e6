// Which field of the app's row a finding needs written, and the words for it. Pages import this file too.
import { isAboutAccess } from "~/model/app/problems";
import type { Problem } from "~/model/findings";
import type { FixField } from "~/platform/config/fix";

export const FIELD_NAMES: Record<FixField, string> = {
  plan: "the plan",
  quantity: "the seats",
  period_end: "the period's end",
  addons: "the add-ons",
};

export const nameFields = (fields: FixField[]) => fields.map((name) => FIELD_NAMES[name]).join(" and ");

const isFixField = (name: string): name is FixField => Object.hasOwn(FIELD_NAMES, name);

/** Null if no write to the app corrects the finding, or if it is in doubt. */
export function fieldToWrite({
  kind,
  field,
  evidence,
}: Pick<Problem, "kind" | "field" | "evidence">): FixField | null {
  if (evidence.doubt) return null;
  if (evidence.awaitsApp) return "plan";
  if (!evidence.inApp || !isAboutAccess({ kind }) || kind === "unlinked_payer") return null;
  return field && isFixField(field) ? field : "plan";
}

/** Whether the finding's fix may take something from the customer, so that staff must see it first. */
export function mayTakeAway({ kind, evidence }: Pick<Problem, "kind" | "evidence">): boolean {
  if (evidence.doubt) return false;
  if (evidence.returned || evidence.relayMayLower) return true;
  return !evidence.stuck && (isAboutAccess({ kind }) || kind === "credit_gap");
}

/** Whether the finding has a fix that needs no choice and carries no warning, so that many can be fixed at once. */
export function canFixInBulk(finding: Pick<Problem, "kind" | "field" | "evidence">): boolean {
  const { kind, evidence } = finding;
  if (evidence.doubt || evidence.relayMayLower || evidence.possiblySame || evidence.barePayments)
    return false;
  return (
    Boolean(evidence.target ?? evidence.suggestedAccount) ||
    kind === "stale_session" ||
    fieldToWrite(finding) !== null
  );
}

export const UNWRITABLE_SUMMARY =
  "PaidUp is not set up to change this in your app, so someone has to change it there.";

export function explainUnwritable(field: FixField, written: FixField[], hasRelay = false): string {
  const orRelay = hasRelay ? "" : " or app.relay";
  if (written.length === 0)
    return `PaidUp has no way to change the app: set app.fix${orRelay}, or change the row by hand.`;
  return `PaidUp cannot change ${FIELD_NAMES[field]} in the app: add :${field} to app.fix, or change the row by hand.`;
}
