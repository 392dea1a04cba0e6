// Where the app's own answers differ from PaidUp's, while it still uses its own.
import type { Selectable } from "kysely";
import type { Moment } from "~/accounts/settle";
import { groupBy, sum } from "~/model/collections";
import type { Decision, ShadowTally } from "~/sdk/protocol";
import { DAY } from "~/model/time";
import type { Sql } from "~db/database";
import { newValuesOf } from "~db/insert";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";

const KEPT_DIFFERENCES = 100_000;
export const SHADOW_DAYS = 7;

export type Difference = Selectable<Tables["shadow_differences"]>;

const dayOf = (time: number) => Math.floor(time / DAY) * DAY;
const firstDay = (now: number) => dayOf(now) - (SHADOW_DAYS - 1) * DAY;

/** `decisions` are oldest first. */
export async function noteShadow(tx: Sql, moment: Moment, decisions: Decision[], tallies: ShadowTally[]) {
  const compared = decisions.filter(({ appAllowed }) => appAllowed !== undefined);
  for (const pair of groupBy(compared, ({ account, feature }) => `${account}\n${feature}`).values()) {
    const agreedAt = pair.findLastIndex(({ allowed, appAllowed }) => allowed === appAllowed);
    await endDifference(tx, pair[agreedAt]);
    await addDifference(tx, pair.slice(agreedAt + 1));
  }
  if (tallies.length > 0) await addTallies(tx, moment, tallies);
}

async function endDifference(tx: Sql, agreement: Decision | undefined): Promise<void> {
  if (!agreement) return;
  await tx
    .deleteFrom("shadow_differences")
    .where("account_id", "=", agreement.account)
    .where("feature", "=", agreement.feature)
    .where("last_at", "<=", agreement.at)
    .execute();
}

async function addDifference(tx: Sql, differing: Decision[]): Promise<void> {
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
    .where("seq", "<=", seq - KEPT_DIFFERENCES)
    .execute();
}

async function addTallies(tx: Sql, { catalog, now }: Moment, tallies: ShadowTally[]): Promise<void> {
  // Names that no plan has share one row, so that an app cannot make rows without end.
  const byFeature = groupBy(tallies, ({ feature }) => (catalog.features.includes(feature) ? feature : ""));
  const rows = [...byFeature].map(([feature, all]) => ({
    day: dayOf(now),
    feature,
    compared: sum(all.map(({ compared }) => compared)),
    differed: sum(all.map(({ differed }) => differed)),
  }));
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

export type DifferenceFilter = { appAllowed: boolean };

const differences = (db: Sql, { appAllowed }: DifferenceFilter) =>
  db.selectFrom("shadow_differences").where("app_allowed", "=", Number(appAllowed));

export function listDifferences(
  db: Sql,
  filter: DifferenceFilter,
  page: PageRequest,
): Promise<Page<Difference>> {
  return pageOfQuery(differences(db, filter).selectAll(), page);
}

export async function countDifferences(db: Sql, filter: DifferenceFilter): Promise<number> {
  const query = differences(db, filter).select((eb) => eb.fn.countAll<number>().as("count"));
  return (await query.executeTakeFirstOrThrow()).count;
}

/** By feature, for the last days. An empty name stands for all that no plan has. */
export async function recentTallies(db: Sql, now: number): Promise<ShadowTally[]> {
  const days = await db
    .selectFrom("shadow_days")
    .selectAll()
    .where("day", ">=", firstDay(now))
    .orderBy("feature")
    .execute();
  return [...groupBy(days, ({ feature }) => feature)].map(([feature, all]) => ({
    feature,
    compared: sum(all.map(({ compared }) => compared)),
    differed: sum(all.map(({ differed }) => differed)),
  }));
}
