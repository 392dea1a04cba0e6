import { storedEntitlement } from "~/billing/entitlements/entitlements";
import type { RevisedMenu, Snapshot } from "~/sdk/protocol";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

const inForce = (db: Sql) => db.selectFrom("catalogs").where("state", "=", "in_force");

export async function menuRevision(db: Sql): Promise<number> {
  return (await inForce(db).select("seq").executeTakeFirstOrThrow()).seq;
}

export async function menuInForce(db: Sql): Promise<RevisedMenu> {
  const { seq, body } = await inForce(db).select(["seq", "body"]).executeTakeFirstOrThrow();
  const { plans, features } = fromJson(body);
  return {
    revision: seq,
    plans: plans.map(({ key, name, features }) => ({ key, name, features })),
    features,
  };
}

export async function snapshotOf({ db, clock }: Services, account: string): Promise<Snapshot> {
  const [entitlement = null, menu] = await Promise.all([
    storedEntitlement(db.read, account),
    menuInForce(db.read),
  ]);
  return { entitlement, menu, now: clock.now() };
}
