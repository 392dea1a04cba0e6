// Groups findings with the same cause into one incident, which has one remedy and one fix. An incident may have
// tens of thousands, so the database adds them up, and only those of the preview are read.

import { type SelectQueryBuilder, sql } from "kysely";
import { withEmails } from "~/billing/accounts/people";
import { type FindingRecord, toFinding } from "~/billing/findings/findings";
import { countUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { distinct, groupBy, sum } from "~/model/collections";
import { toMoney } from "~/model/money";
import { canFixInBulk } from "~/reconcile/fix/fields";
import { type FixPreviewRow, toFixPreviewRow } from "~/reconcile/fix/preview-row";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { Tables } from "~db/tables";
import { CAUSE_DETAILS, remedyFor } from "./causes";

type Findings = SelectQueryBuilder<Tables, "findings", object>;

/** The indexes of incidents have this expression. */
const IN_APP = sql<number>`(case when evidence like '%"inApp":true%' then 1 else 0 end)`;

const UNDER_WAY: FindingRecord["fix_state"][] = ["pending", "applying", "relayed"];

/** Small enough for a person to read the preview. A larger incident is fixed in several rounds. */
const FIXES_PER_PREVIEW = 200;
/** A longer preview has a page of its own, so that the pages that list incidents do not load it. */
const FIXES_PER_DIALOG = 25;

/** What the brake holds is applied by releasing it. */
const mayBePreviewed = (now: number) =>
  sql<boolean>`((held_at is null or stuck = 1) and (snoozed_until is null or snoozed_until <= ${now}))`;

/** Reads each finding whole, so that its text and its fingerprint are of the same moment. */
async function loadPreview(db: Sql, findings: Findings, now: number, limit: number) {
  const oldestFirst = (query: Findings) => query.where(mayBePreviewed(now)).orderBy("since").orderBy("seq");
  const preview: FixPreviewRow[] = [];
  const add = async (query: Findings) => {
    const rows = await oldestFirst(query).selectAll().where("state", "=", "open").execute();
    preview.push(...rows.map(toFinding).filter(canFixInBulk).map(toFixPreviewRow));
    return rows.length;
  };
  const all = db.selectFrom("findings");
  const read = await add(all.where("seq", "in", oldestFirst(findings).select("seq").limit(limit)));
  if (read < limit || preview.length === limit) return withEmails(db, preview);

  // Some need a choice by a person, so later ones take their places.
  preview.length = 0;
  const candidates = await oldestFirst(findings.where(MAY_HAVE_BULK_FIX)).select("seq").execute();
  for (const chunk of chunks(
    candidates.map(({ seq }) => seq),
    FIXES_PER_PREVIEW,
  )) {
    if (preview.length < limit) await add(all.where("seq", "in", chunk));
  }
  return withEmails(db, preview.slice(0, limit));
}

const hasEvidence = (name: string) => sql<boolean>`evidence like ${`%"${name}":%`}`;

/** True of every finding that `canFixInBulk` accepts, and false of most others. */
const MAY_HAVE_BULK_FIX = sql<boolean>`(${sql.join(
  ["target", "suggestedAccount", "awaitsApp", "inApp"].map(hasEvidence),
  sql` or `,
)} or kind = 'stale_session')`;

/** One row for each cause, place and currency. */
function sumFindings(findings: Findings, now: number) {
  return findings
    .select(({ fn }) => [
      "cause",
      IN_APP.as("inApp"),
      "currency",
      fn.sum<number | null>("amount").as("amount"),
      fn.countAll<number>().as("count"),
      fn.min("since").as("since"),
      sql<number>`count(*) filter (where ${mayBePreviewed(now)})`.as("previewable"),
      sql<number>`count(*) filter (where fix_state is not null and fix_state in (${sql.join(UNDER_WAY)})
        and fix_retry_at is null)`.as("fixing"),
    ])
    .$narrowType<{ cause: keyof typeof CAUSE_DETAILS }>()
    .groupBy(["cause", IN_APP, "currency"])
    .execute();
}

export type IncidentRow = Awaited<ReturnType<typeof listIncidents>>[number];

/**
 * Returns the largest first. A single finding is not an incident, and findings with an unknown cause are not
 * grouped. The preview has the findings that are not snoozed and need no choice by a person.
 */
export async function listIncidents(db: Sql, now: number) {
  const incidents = await loadIncidents(db, now, FIXES_PER_DIALOG + 1);
  // Then `preview` has only the first fixes.
  return incidents.map((incident) => ({
    ...incident,
    hasOwnPage: incident.preview.length > FIXES_PER_DIALOG,
  }));
}

/** One incident with its whole preview, if it still exists. */
export async function findIncident(db: Sql, now: number, key: string) {
  return (await loadIncidents(db, now, FIXES_PER_PREVIEW, key)).at(0);
}

async function loadIncidents(db: Sql, now: number, previewLimit: number, onlyKey?: string) {
  let open = db.selectFrom("findings").where("state", "=", "open").where("cause", "!=", "unknown");
  // Payers whom PaidUp cannot tell yet are a step of the set-up. Those with a likely account can be linked at once.
  if ((await countUnidentifiedPayers(db)) > 0)
    open = open.where((is) => is("kind", "!=", "unlinked_payer").or(hasEvidence("suggestedAccount")));
  const sums = (await sumFindings(open, now)).sort((a, b) => a.since - b.since);
  const groups = groupBy(sums, ({ cause, inApp }) => `${inApp ? "app" : "paidup"}-${cause}`);
  const sizeOf = (group: typeof sums) => sum(group.map(({ count }) => count));

  const incidents = [];
  for (const [key, group] of [...groups].sort(([, a], [, b]) => sizeOf(b) - sizeOf(a))) {
    const [first] = group;
    if (!first || sizeOf(group) < 2 || (onlyKey ?? key) !== key) continue;
    const { cause, since } = first;
    const findings = open.where("cause", "=", cause).where(IN_APP, "=", first.inApp);
    const { customers } = await findings
      .select(sql<number>`count(distinct coalesce(account_id, payer))`.as("customers"))
      .executeTakeFirstOrThrow();
    const oldest = await db
      .selectFrom("findings")
      .select("evidence")
      .where("seq", "=", findings.select("seq").where("since", "=", since).limit(1))
      .executeTakeFirst();
    const preview = group.some(({ previewable }) => previewable > 0)
      ? await loadPreview(db, findings, now, previewLimit)
      : [];
    const inApp = first.inApp === 1;
    incidents.push({
      key,
      cause,
      inApp,
      headline:
        oldest && fromJson(oldest.evidence).noAccount
          ? "still billed, with no account"
          : CAUSE_DETAILS[cause].headline,
      remedy: remedyFor({ cause, evidence: { inApp } }),
      since,
      monthly: distinct(group.map(({ amount, currency }) => toMoney(amount, currency))),
      customers,
      left: Math.max(0, sizeOf(group) - preview.length),
      preview,
      fixing: group.some(({ fixing }) => fixing > 0),
    });
  }
  return incidents;
}
