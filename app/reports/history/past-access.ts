// What an account had at a moment in the past, and why.
import { z } from "zod";
import { assertAccountExists, listChanges } from "~/billing/entitlements/entitlements";
import { planName } from "~/model/catalog";
import { accessAt, runningAt, type Standing } from "~/model/entitlement";
import { DAY, MINUTE, toIso } from "~/model/time";
import type { Services } from "~/services";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { describeChange } from "~/billing/entitlements/describe";
import { withEmails } from "~/billing/accounts/people";
import { CAUSES } from "~/views/timeline";

export const momentSchema = z.object({
  date: z.iso.date("Write a date as 2026-03-31.").optional(),
  time: z.iso.time({ precision: -1, error: "Write a time as 14:30." }).optional(),
});
type Asked = z.infer<typeof momentSchema>;

/** The end of the day or minute that was asked for. The future is not on record, so it is cut off at now. */
function momentIn({ date, time }: Asked, now: number): number {
  const day = date ?? toIso(now).slice(0, 10);
  return Math.min(now, (time ? Date.parse(`${day}T${time}Z`) + MINUTE : Date.parse(day) + DAY) - 1);
}

export async function readPast(
  { db, clock, catalog }: Services,
  account: string,
  asked: Asked,
  cursor?: string,
) {
  await assertAccountExists(db.read, account);
  const at = momentIn(asked, clock.now());
  const plans = await catalog(db.read);
  const { data, next } = await listChanges(db.read, account, { cursor });
  const versions = data.map(({ version, at, before, after, cause }) => ({
    ...{ version, at, actor: cause.actor ?? null },
    change: describeChange(before, after, (plan) => planName(plans, plan)),
    why: CAUSES[cause.kind],
  }));
  const [person] = await withEmails(db.read, [{ account }]);
  return {
    account,
    email: person?.email ?? null,
    asked,
    at,
    held: await heldAt(db.read, account, at),
    versions: { data: versions, next },
  };
}

export type Held = NonNullable<Awaited<ReturnType<typeof heldAt>>>;

/** Evaluates the version that was then the latest, just as a check at that moment did. */
export async function heldAt(db: Sql, account: string, at: number) {
  const row = await db
    .selectFrom("entitlement_changes")
    .select(["version", "at", "cause", "standing"])
    .where("account_id", "=", account)
    .where("at", "<=", at)
    .orderBy("version", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!row) return null;
  const entry = await db
    .selectFrom("credit_entries")
    .select("balance")
    .where("account_id", "=", account)
    .where("at", "<=", at)
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();

  const [standing, cause] = [fromJson(row.standing), fromJson(row.cause)];
  const { plan, status, features } = accessAt(standing, at);
  return {
    ...{ plan, status, features, credits: entry?.balance ?? 0 },
    reasons: await reasonsAt(db, standing, at),
    version: {
      number: row.version,
      at: row.at,
      why: CAUSES[cause.kind],
      ref: cause.ref ?? cause.run ?? null,
    },
  };
}

async function reasonsAt(db: Sql, standing: Standing, at: number) {
  const { sources } = accessAt(standing, at);
  const grants = runningAt(standing.grants, at)
    .filter(({ source, plan }) => sources.some((used) => used.id === source.id && used.plan === plan))
    .map(({ kind, source, plan, until }) => ({ kind, id: source.id, plan, until }));
  const blocks = runningAt(standing.blocks, at).map(({ id, until }) => ({
    kind: "block" as const,
    id,
    plan: null,
    until,
  }));
  const reasons = [...blocks, ...grants];
  const overrides = await inChunks(
    reasons.map(({ id }) => id),
    (ids) =>
      db
        .selectFrom("overrides")
        .select(["id", "feature", "reason", "actor", "approved_by as approvedBy"])
        .where("id", "in", ids)
        .execute(),
  );
  return reasons.map((reason) => ({
    ...reason,
    override: overrides.find(({ id }) => id === reason.id) ?? null,
  }));
}
