import type { ValueMeaning } from "~/platform/config/scan";
import { parseStatus } from "~/reconcile/watched-app/plan-values";

/** Returns undefined for a word that is no common status. Apps differ on whether `past_due` gives access. */
export function meaningOfStatus(cell: string): ValueMeaning | undefined {
  if (/^past[ _-]?due$/i.test(cell)) return "not_judged";
  if (/^(comped|complimentary|gift(ed)?)$/i.test(cell)) return "exempt";
  const hasAccess = parseStatus(cell);
  return hasAccess === undefined ? undefined : hasAccess ? "access" : "no_access";
}
