// The webhooks that tell of changes to accounts.

import type { Access } from "~/model/entitlement";
import { announce } from "~/platform/outbox/publish";
import { entitlementChanged, overrideEvent } from "~/platform/outbox/payloads";
import type { Sql } from "~db/database";

type Settled = {
  account: string | null;
  version: number | null;
  after: Access;
  credits: { balance: number };
};

export function announceVersions(tx: Sql, settled: Settled[], now: number): Promise<void> {
  const changes = settled.flatMap(({ account, version, after, credits }) =>
    account === null || version === null
      ? []
      : [{ account, version, access: after, credits: credits.balance }],
  );
  return announce(tx, now, changes, (change) => entitlementChanged(change, now));
}

export async function announceOverride(
  tx: Sql,
  type: Parameters<typeof overrideEvent>[0],
  id: string,
  now: number,
) {
  const overrides = await tx.selectFrom("overrides").selectAll().where("id", "=", id).execute();
  await announce(tx, now, overrides, (override) => overrideEvent(type, override));
}
