// One pass over the history of entitlements, for who was paying and for which sales gave access.
import { distinct, groupBy } from "~/model/collections";
import { accessAt, type Grant, type StoredEntitlement } from "~/model/entitlement";
import { HOUR } from "~/model/time";
import { fromJson } from "~db/json";
import type { StatementContext } from "./context";
import type { MonthBilling } from "./month-billing";
import type { RollForward } from "./schema";

const ACCOUNTS_PER_BATCH = 500;
/** A payment in the month's last moments gives its access just after the month. */
export const ACCESS_DELAY_MS = HOUR;

/** One stored entitlement, in force from `at` until `until`. */
type Version = { at: number; until: number; isImport: boolean; entitlement: StoredEntitlement };

/** The first and the last time, around the month, at which a subscription or purchase gave access. */
export type AccessSpan = { from: number; until: number };

export async function loadAccessHistory(context: StatementContext, billing: MonthBilling) {
  const counts: RollForward = { opening: 0, imported: 0, new: 0, ended: 0, closing: 0 };
  const access = new Map<string, AccessSpan>();

  for await (const versions of iterateVersionsByAccount(context)) {
    const { opening, imported, began, closing } = traceAccount(context, billing, versions);
    counts.opening += Number(opening);
    counts.imported += Number(imported);
    counts.new += Number(began);
    counts.ended += Number((opening || began) && !closing);
    counts.closing += Number(closing);
    for (const { at, until, entitlement } of versions)
      for (const source of accessAt(entitlement, Math.max(at, context.from)).sources) {
        const earlier = access.get(source.id);
        const end = Math.min(until, source.until ?? until);
        access.set(source.id, {
          from: Math.min(earlier?.from ?? at, at),
          until: Math.max(earlier?.until ?? end, end),
        });
      }
  }
  return { rollForward: context.importedAt <= context.last ? counts : null, access };
}

/** Yields each account's versions from the one in force when the month began, oldest first. */
async function* iterateVersionsByAccount({ db, from, last }: StatementContext): AsyncGenerator<Version[]> {
  for (let after = ""; ; await new Promise(setImmediate)) {
    const accounts = db.selectFrom("entitlements").select("account_id").where("account_id", ">", after);
    const through = (await accounts.orderBy("account_id").limit(ACCOUNTS_PER_BATCH).execute()).at(
      -1,
    )?.account_id;
    if (through === undefined) return;
    const rows = await db
      .selectFrom("entitlement_changes as change")
      .select(["account_id", "at", "cause", "standing"])
      .where("account_id", ">", after)
      .where("account_id", "<=", through)
      .where("at", "<=", last + ACCESS_DELAY_MS)
      .where(({ not, exists, selectFrom }) =>
        not(
          exists(
            selectFrom("entitlement_changes as later")
              .select("later.version")
              .whereRef("later.account_id", "=", "change.account_id")
              .whereRef("later.version", ">", "change.version")
              .where("later.at", "<", from),
          ),
        ),
      )
      .orderBy("account_id")
      .orderBy("version")
      .execute();
    for (const own of groupBy(rows, ({ account_id }) => account_id).values())
      yield own.map(({ at, cause, standing }, index) => ({
        at,
        until: own[index + 1]?.at ?? Infinity,
        isImport: fromJson(cause).kind === "import",
        entitlement: fromJson(standing),
      }));
    after = through;
  }
}

/** The opening is judged at the last month's last instant, so it always equals that month's closing. */
function traceAccount(
  { from, last, importedAt }: StatementContext,
  billing: MonthBilling,
  versions: Version[],
) {
  const versionAt = (time: number) => versions.findLast(({ at }) => at <= time);
  const paidGrantsAt = (time: number) =>
    versionAt(time)?.entitlement.grants.filter((grant) => isPaidAt(billing, grant, time)) ?? [];
  const times = versions.flatMap(({ at, entitlement }) => [
    at,
    ...entitlement.grants.flatMap((grant) => [
      grant.from,
      ...(billing.paidChanges.get(grant.source.id) ?? []),
    ]),
  ]);
  const firstPaid = distinct(times)
    .filter((time) => time >= from && time <= last)
    .sort((a, b) => a - b)
    .find((time) => paidGrantsAt(time).length > 0);

  const wasPaying = paidGrantsAt(from - 1).length > 0;
  const joined = !wasPaying && firstPaid !== undefined;
  // An old customer's webhook can arrive before the first run reaches that customer.
  const imported =
    joined &&
    firstPaid <= importedAt &&
    (versionAt(firstPaid)?.isImport === true ||
      paidGrantsAt(firstPaid).some(({ source }) => billing.predating.has(source.id)));
  return {
    opening: wasPaying || imported,
    imported,
    began: joined && !imported,
    closing: paidGrantsAt(last).length > 0,
  };
}

function isPaidAt(
  { paidChanges }: MonthBilling,
  { kind, source, from = 0, until }: Grant,
  time: number,
): boolean {
  if ((kind !== "paid" && kind !== "grace") || from > time || (until !== null && until <= time)) return false;
  const changes = paidChanges.get(source.id);
  return !changes || changes.filter((at) => at <= time).length % 2 === 1;
}
