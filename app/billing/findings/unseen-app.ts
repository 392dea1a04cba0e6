// An app that PaidUp has never seen may know its payers in a way of its own. So until PaidUp has read the app,
// answers its checks, or finds account ids on most payments, a payer with no account is not known to lack access.
import type { Expression, ExpressionBuilder, SqlBool } from "kysely";
import type { FindingKind } from "~/model/findings";
import { formatCount } from "~/model/text";
import type { Config } from "~/platform/config/config";
import { getState, setState } from "~/platform/install/state";
import type { Sql } from "~db/database";
import type { Tables } from "~db/tables";

/** How many payers PaidUp cannot tell the accounts of, for that reason. */
export async function countUnidentifiedPayers(db: Sql): Promise<number> {
  const hasRows = await db.selectFrom("app_rows").select("account_id").limit(1).executeTakeFirst();
  if (hasRows && (await getState(db, "payersIdentifiedAt")) !== null) return 0;
  const { payers } = await db
    .selectFrom("findings")
    .select(({ fn }) => fn.count<number>("payer").distinct().as("payers"))
    .where("state", "=", "open")
    .where("kind", "in", ["unlinked_payer", "unknown_price"])
    .where("account_id", "is", null)
    .executeTakeFirstOrThrow();
  const unlinked = Number(payers);
  if (unlinked === 0 || (await hasEnforcedDecision(db))) return 0;
  const asManyLinked = await db
    .selectFrom("links")
    .select("payer")
    // A link made by hand says nothing about how the app knows its payers.
    .where("source", "!=", "staff")
    .offset(unlinked - 1)
    .limit(1)
    .executeTakeFirst();
  return asManyLinked ? 0 : unlinked;
}

/** The run that first reads the app stores its rows long before it has linked and compared them all. */
export async function beginIdentifyingPayers(tx: Sql): Promise<void> {
  if ((await countUnidentifiedPayers(tx)) > 0) await setState(tx, "payersIdentifiedAt", null);
}

export async function finishIdentifyingPayers(tx: Sql, now: number): Promise<void> {
  if ((await getState(tx, "payersIdentifiedAt")) === null) await setState(tx, "payersIdentifiedAt", now);
}

/** For the end of a run, since payers may also come to be linked by a metadata key or by hand. */
export async function recordIdentification(tx: Sql, now: number): Promise<void> {
  if ((await countUnidentifiedPayers(tx)) > 0) await setState(tx, "payersIdentifiedAt", null);
  else await finishIdentifyingPayers(tx, now);
}

type FindingSpan = { kind: FindingKind; account: string | null; closedAt: number | null };

/** Returns a test for the findings that lasted only while PaidUp could not tell whether their payer had access. */
export async function loadUnprovenTest(db: Sql): Promise<(finding: FindingSpan) => boolean> {
  const isUnidentified = (await countUnidentifiedPayers(db)) > 0;
  const identifiedAt = await getState(db, "payersIdentifiedAt");
  return ({ kind, account, closedAt }) => {
    if (closedAt === null) return isUnidentified && account === null;
    if (kind !== "unlinked_payer" && account !== null) return false;
    return identifiedAt === undefined ? isUnidentified : closedAt <= (identifiedAt ?? Infinity);
  };
}

/** In shadow mode, the app still goes by its own check. */
export async function hasEnforcedDecision(db: Sql): Promise<boolean> {
  const enforced = db.selectFrom("decisions").select("seq").where("app_allowed", "is", null);
  return (await enforced.limit(1).executeTakeFirst()) !== undefined;
}

/** With `isStuck` false it is the opposite condition, in a form that an index can serve. */
export type StuckCondition = (
  is: ExpressionBuilder<Tables, "findings">,
  isStuck?: boolean,
) => Expression<SqlBool>;

/** Returns the condition that a finding's customer is known to have less than they should. */
export async function loadStuckCondition(db: Sql): Promise<StuckCondition> {
  const needsAccount = (await countUnidentifiedPayers(db)) > 0;
  return (is, isStuck = true) => {
    const flag = is("stuck", "=", Number(isStuck));
    if (!needsAccount) return flag;
    return isStuck ? flag.and("account_id", "is not", null) : flag.or("account_id", "is", null);
  };
}

export const describeUnidentifiedPayers = (payers: number) =>
  `PaidUp cannot yet tell whose payments these are: ${formatCount(payers, "Stripe customer")} with no account`;

export function adviseOnUnidentifiedPayers({ app }: Config): string {
  const step = app.watch
    ? "The next run that can read your app links them."
    : 'Run "paidup init --app URL" to let it read your users and link them.';
  return `It has not seen your app, so it does not know whether they have access. ${step}`;
}
