import type { Services } from "~/services";
import { recordAct } from "~/platform/audit/trail";

/** A filter that may hold a customer's email, which the trail must not keep. */
const PERSONAL = "customer";

type Export = { list: string; format: string; filter: Record<string, unknown>; actor: string };

/** Call it before the first row leaves, so that a download that is broken off is on record too. */
export function recordExport(
  { db, clock }: Services,
  { list, format, filter, actor }: Export,
): Promise<void> {
  const filters = Object.entries(filter).map(([name, value]) =>
    name === PERSONAL || (name === "account" && String(value).includes("@"))
      ? `${name} (withheld)`
      : `${name} ${value}`,
  );
  const details = { list, format, filter: filters.length > 0 ? filters : null };
  return db.write((tx) => recordAct(tx, { at: clock.now(), actor, action: "list.exported", details }));
}
