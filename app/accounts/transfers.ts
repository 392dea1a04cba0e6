// What is unspent follows the payer. Its lots go too, even empty ones, or their payments would grant again.
import type { Catalog } from "~/model/catalog";
import { balanceOf, earningsIn, type Lot } from "~/model/credits";
import type { Link } from "~/model/links";
import { groupBy } from "~/model/collections";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insistOnBeingAlone } from "~db/locks";
import { loadBilling } from "./facts";
import { lotsOf, post } from "~/billing/credits/ledger";

const entriesFor = (lots: Lot[], sign: 1 | -1, note: string) =>
  lots.map(({ key, remaining }) => ({ kind: "transfer" as const, key, amount: sign * remaining, note }));

/** Takes a payer's credits from the account that it is leaving, and keeps them for its next. Returns how many. */
export async function parkCredits(
  tx: Sql,
  { catalog, now }: { catalog: Catalog; now: number },
  { payer, account }: Link,
  note: string,
): Promise<number> {
  const earned = earningsIn(await loadBilling(tx, [payer]), catalog).filter(
    (earning) => earning.payer === payer,
  );
  const held = (await lotsOf(tx, [account])).get(account) ?? [];
  const moving = held.filter(({ key }) => earned.some((earning) => earning.key === key));
  const emptied = moving.map((lot) => ({ ...lot, remaining: 0, takenBack: null }));
  await post(tx, [{ account, held, changed: emptied, entries: entriesFor(moving, -1, note) }], now);
  await inChunks(moving, (chunk) =>
    tx
      .insertInto("parked_lots")
      .values(
        chunk.map(({ key, earnedAt, remaining, takenBack }) => ({
          payer,
          key,
          earned_at: earnedAt,
          remaining,
          taken_back: takenBack,
        })),
      )
      .execute(),
  );
  return balanceOf(moving);
}

/** Gives each newly linked account what its payer left with. It must come before the account is settled. */
export async function claimParkedCredits(tx: Sql, links: Link[], now: number): Promise<void> {
  const rows = await inChunks(
    links.map(({ payer }) => payer),
    (chunk) =>
      tx
        .deleteFrom("parked_lots")
        .where("payer", "in", chunk)
        .returning(["payer", "key", "earned_at as earnedAt", "remaining", "taken_back as takenBack"])
        .execute(),
  );
  if (rows.length > 0) insistOnBeingAlone(tx);
  const parked = groupBy(rows, ({ payer }) => payer);
  for (const { payer, account } of links) {
    const moving = parked.get(payer);
    if (!moving) continue;
    const held = (await lotsOf(tx, [account])).get(account) ?? [];
    const changed = moving.map((lot) => ({
      ...lot,
      remaining: lot.remaining + (held.find(({ key }) => key === lot.key)?.remaining ?? 0),
    }));
    await post(tx, [{ account, held, changed, entries: entriesFor(moving, 1, `With ${payer}`) }], now);
  }
}
