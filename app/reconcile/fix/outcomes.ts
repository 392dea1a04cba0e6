// Says what became of a decision on findings. Only a finding that was seen to be put right counts as fixed.
import type { Finding } from "~/billing/findings/findings";
import { CONFIG_NOTE, OVERTAKEN_NOTE } from "~/billing/findings/overtaken";
import { ABSORBED_NOTE, RESOLUTION_NOTES } from "~/billing/findings/review";
import type { SkipReason } from "~/billing/findings/shown";
import { formatCount } from "~/model/text";
import { CHANGED_NOTE } from "./choose-method";

export type FindingOutcome = SkipReason | "done" | "gone" | "canceled" | "failed" | "retrying" | "under_way";

const OUTCOMES_BY_CLOSE_NOTE = new Map<string | null | undefined, FindingOutcome>([
  [ABSORBED_NOTE, "changed"],
  [OVERTAKEN_NOTE, "gone"],
  [CONFIG_NOTE, "gone"],
  [RESOLUTION_NOTES.override, "closed"],
  [RESOLUTION_NOTES.timer, "gone"],
]);

/** For a finding that was open when its fix was requested. */
export function outcomeOfFix({ state, closed, fix, isHeld }: Finding): FindingOutcome {
  if (state === "dismissed") return "dismissed";
  if (state === "resolved") return OUTCOMES_BY_CLOSE_NOTE.get(closed?.note) ?? "done";
  if (!fix) return isHeld ? "held" : "changed";
  switch (fix.state) {
    case "pending":
    case "waiting":
      return "under_way";
    case "no_effect":
      return fix.note === CHANGED_NOTE ? "changed" : "failed";
    default:
      return fix.state;
  }
}

const SKIPPED: [FindingOutcome, string][] = [
  ["dismissed", "dismissed"],
  ["closed", "already closed"],
  ["gone", "no longer needed"],
  ["changed", "changed since the preview"],
  ["held", "held for an admin's review"],
  ["canceled", "canceled"],
];

/** `verb` is what was done to those that are done, such as "Fixed". */
export function describeOutcomes(verb: string, outcomes: FindingOutcome[]): string {
  const count = (wanted: FindingOutcome) => outcomes.filter((outcome) => outcome === wanted).length;
  const all = formatCount(outcomes.length, "finding");
  if (count("done") === outcomes.length) return `${verb} ${all}.`;

  const reasons = SKIPPED.filter(([outcome]) => count(outcome) > 0);
  const skipped = outcomes.filter((outcome) => reasons.some(([other]) => other === outcome)).length;
  return [
    `${verb} ${count("done")} of ${all}.`,
    skipped > 0 &&
      `Skipped ${skipped}: ${reasons.map(([outcome, text]) => `${count(outcome)} ${text}`).join(", ")}.`,
    count("failed") > 0 && `${count("failed")} failed.`,
    count("retrying") > 0 && `${count("retrying")} will be tried again.`,
    count("under_way") > 0 && `${count("under_way")} still under way.`,
  ]
    .filter(Boolean)
    .join(" ");
}
