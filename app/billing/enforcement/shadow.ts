import { pageWithEmails } from "~/billing/accounts/people";
import type { SettleContext } from "~/billing/settle/load";
import { groupBy, sum } from "~/model/collections";
import { DAY } from "~/model/time";
import { startOfDay } from "~/platform/days";
import type { ReportedDecision, ShadowTally } from "~/sdk/protocol";
import type { Sql } from "~db/database";
import { newValuesOf } from "~db/insert";
import { countOfQuery, type PageRequest, pageOfQuery } from "~db/paging";

const MAX_STORED_DIFFERENCES = 100_000;
const SHADOW_DAYS = 7;

const firstDay = (now: number) => startOfDay(now) - (SHADOW_DAYS - 1) * DAY;

/** `decisions` must be oldest first. */
export async function recordShadowResults(
  tx: Sql,
  context: SettleContext,
  decisions: ReportedDecision[],
  tallies: ShadowTally[],
) {
  const compared = decisions.filter(({ appAllowed }) => appAllowed !== undefined);
  for (const pair of groupBy(compared, ({ account, feature }) => `${account}\n${feature}`).values()) {
    const agreedAt = pair.findLastIndex(({ allowed, appAllowed }) => allowed === appAllowed);
    await endDifference(tx, pair[agreedAt]);
    await addDifference(tx, pair.slice(agreedAt + 1));
  }
  if (tallies.length > 0) await addTallies(tx, context, tallies);
}

async function endDifference(tx: Sql, agreement: ReportedDecision | undefined): Promise<void> {
  if (!agreement) return;
  await tx
    .deleteFrom("shadow_differences")
    .where("account_id", "=", agreement.account)
    .where("feature", "=", agreement.feature)
    .where("last_at", "<=", agreement.at)
    .execute();
}

async function addDifference(tx: Sql, differing: ReportedDecision[]): Promise<void> {
  const [first, last] = [differing[0], differing.at(-1)];
  if (!first || !last) return;
  const { account, feature, appAllowed, reason, requestId = null, at } = last;
  const { seq } = await tx
    .insertInto("shadow_differences")
    .values({
      ...{ account_id: account, feature, reason, request_id: requestId, first_at: first.at, last_at: at },
      app_allowed: Number(appAllowed),
      times: differing.length,
    })
    .onConflict((conflict) =>
      conflict.columns(["account_id", "feature"]).doUpdateSet((eb) => ({
        ...newValuesOf("app_allowed", "reason", "request_id", "last_at"),
        times: eb("shadow_differences.times", "+", differing.length),
      })),
    )
    .returning("seq")
    .executeTakeFirstOrThrow();
  await tx
    .deleteFrom("shadow_differences")
    .where("seq", "<=", seq - MAX_STORED_DIFFERENCES)
    .execute();
}

async function addTallies(tx: Sql, { catalog, now }: SettleContext, tallies: ShadowTally[]): Promise<void> {
  // Features that no plan has share one row, so that an app cannot create unlimited rows.
  const named = tallies.map((tally) =>
    catalog.features.includes(tally.feature) ? tally : { ...tally, feature: "" },
  );
  const rows = sumByFeature(named).map((tally) => ({ day: startOfDay(now), ...tally }));
  await tx
    .insertInto("shadow_days")
    .values(rows)
    .onConflict((conflict) =>
      conflict.columns(["day", "feature"]).doUpdateSet((eb) => ({
        compared: eb("shadow_days.compared", "+", eb.ref("excluded.compared")),
        differed: eb("shadow_days.differed", "+", eb.ref("excluded.differed")),
      })),
    )
    .execute();
  await tx.deleteFrom("shadow_days").where("day", "<", firstDay(now)).execute();
}

/** Totals per feature for the last `SHADOW_DAYS`. An empty name covers the features that no plan has. */
export async function listShadowTallies(db: Sql, now: number): Promise<ShadowTally[]> {
  const days = await db
    .selectFrom("shadow_days")
    .selectAll()
    .where("day", ">=", firstDay(now))
    .orderBy("feature")
    .execute();
  return sumByFeature(days);
}

function sumByFeature(tallies: ShadowTally[]): ShadowTally[] {
  return [...groupBy(tallies, ({ feature }) => feature)].map(([feature, all]) => ({
    feature,
    compared: sum(all.map(({ compared }) => compared)),
    differed: sum(all.map(({ differed }) => differed)),
  }));
}

/** Whether the app has ever reported a comparison. The last days' tallies stay until newer ones arrive. */
export async function hasShadowResults(db: Sql): Promise<boolean> {
  const first = (table: "shadow_days" | "shadow_differences") =>
    db.selectFrom(table).select("feature").limit(1).executeTakeFirst();
  return ((await first("shadow_days")) ?? (await first("shadow_differences"))) !== undefined;
}

export const SHADOW_LISTS = ["lose", "gain"] as const;
type ShadowList = (typeof SHADOW_LISTS)[number];

/** An account would lose access where the app allowed what PaidUp denies. */
const selectDifferences = (db: Sql, list: ShadowList) =>
  db.selectFrom("shadow_differences").where("app_allowed", "=", Number(list === "lose"));

export async function listShadowDifferences(db: Sql, list: ShadowList, page: PageRequest) {
  const query = selectDifferences(db, list)
    .select(["seq", "feature", "reason", "times", "account_id as account"])
    .select(["request_id as requestId", "first_at as firstAt", "last_at as lastAt"]);
  return pageWithEmails(db, await pageOfQuery(query, page));
}

export type ShadowView = Awaited<ReturnType<typeof loadShadowView>>;

export async function loadShadowView(db: Sql, list: ShadowList, page: PageRequest, now: number) {
  return {
    list,
    days: SHADOW_DAYS,
    tallies: await listShadowTallies(db, now),
    counts: {
      lose: await countOfQuery(selectDifferences(db, "lose")),
      gain: await countOfQuery(selectDifferences(db, "gain")),
    },
    differences: await listShadowDifferences(db, list, page),
  };
}
