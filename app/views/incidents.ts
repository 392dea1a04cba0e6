import { openIncidents } from "~/diagnosis/incidents";
import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import { withEmails } from "~/billing/accounts/people";

/** Few enough that a person can read the preview. A larger incident takes several rounds. */
const FIXES_PER_PREVIEW = 200;

export type IncidentRow = Awaited<ReturnType<typeof listIncidents>>[number];

export async function listIncidents(db: Sql, now: number) {
  const snoozed = await db
    .selectFrom("findings")
    .select("id")
    .where("state", "=", "open")
    .where("snoozed_until", ">", now)
    .execute();
  const isSnoozed = new Set(snoozed.map(({ id }) => id));
  const rows = [];
  for (const { findings, fixable, ...incident } of await openIncidents(db)) {
    const previewed = fixable
      .filter(({ id }) => !isSnoozed.has(id))
      .slice(0, FIXES_PER_PREVIEW)
      .map(({ id, account, payer, email, message, evidence }) => ({
        id,
        account,
        payer,
        email,
        message,
        takesAway: !evidence.stuck,
        byEmail: Boolean(evidence.matchedByEmail ?? evidence.suggestedAccount),
      }));
    rows.push({
      ...incident,
      customers: distinct(findings.map(({ account, payer }) => account ?? payer)).length,
      left: findings.length - previewed.length,
      preview: await withEmails(db, previewed),
      fixing: findings.some(({ isBeingFixed }) => isBeingFixed),
    });
  }
  return rows;
}
