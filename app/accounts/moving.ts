// Moving a payer from one account to another.

import { recordAct } from "~/audit/trail";
import { earningsIn } from "~/model/credits";
import { claimsOn, type Link, type LinkSource } from "~/model/links";
import type { Sql } from "~db/database";
import { type BillingLoader, loadBilling } from "./facts";
import { lotsOf, post } from "./ledger";
import { type StoredLink, writeLinks } from "./links";
import type { Moment } from "./settle";

export type Relink = Link & { from: string | null; source: LinkSource; actor: string };

/** Replaces the payer's link, on the audit trail. Settle both accounts in the same transaction. */
export async function relink(
  tx: Sql,
  moment: Moment,
  { payer, account, from, source, actor }: Relink,
): Promise<void> {
  await tx.deleteFrom("links").where("payer", "=", payer).execute();
  await writeLinks(tx, [{ payer, account, source }], moment.now);
  if (from !== null) await transferCredits(tx, moment, payer, from, account);
  await recordAct(tx, {
    at: moment.now,
    actor,
    action: "account.linked",
    account,
    subject: payer,
    details: { from },
  });
}

/**
 * A link by email, or one made before the customer itself had arrived, gives way to the strongest claim.
 * Otherwise the order of the webhooks would decide who gets the plan. Returns the links that moved.
 */
export async function firmUpLinks(
  tx: Sql,
  moment: Moment,
  links: StoredLink[],
  billing: BillingLoader,
): Promise<Relink[]> {
  const provisional = links.filter((link) => link.provisional);
  await billing.load(provisional.map(({ payer }) => payer));
  const moved: Relink[] = [];

  for (const { payer, account } of provisional) {
    const facts = billing.of([payer]);
    const [claim] = claimsOn(payer, facts, moment.catalog.link);
    if (!claim || facts.customers.length === 0) continue;
    if (claim.account === account) {
      await tx
        .updateTable("links")
        .set({ provisional: 0, source: claim.source })
        .where("payer", "=", payer)
        .execute();
      continue;
    }
    const move = { payer, account: claim.account, from: account, source: claim.source, actor: "system" };
    await relink(tx, moment, move);
    moved.push(move);
  }
  return moved;
}

/** What is unspent follows the payer. The lots go too, even empty ones, or their payments would grant again. */
async function transferCredits(tx: Sql, { catalog, now }: Moment, payer: string, from: string, to: string) {
  const earned = earningsIn(await loadBilling(tx, [payer]), catalog).filter(
    (earning) => earning.payer === payer,
  );
  const lots = await lotsOf(tx, [from, to]);
  const [given, held] = [lots.get(from) ?? [], lots.get(to) ?? []];
  const moving = given.filter(({ key }) => earned.some((earning) => earning.key === key));
  const entries = (sign: number, note: string) =>
    moving.map(({ key, remaining }) => ({ kind: "transfer" as const, key, amount: sign * remaining, note }));
  const arrived = moving.map((lot) => {
    const already = held.find(({ key }) => key === lot.key)?.remaining ?? 0;
    return { ...lot, remaining: lot.remaining + already };
  });

  const emptied = moving.map((lot) => ({ ...lot, remaining: 0, takenBack: null }));
  await post(
    tx,
    [
      { account: from, held: given, changed: emptied, entries: entries(-1, `To ${to}`) },
      { account: to, held, changed: arrived, entries: entries(1, `From ${from}`) },
    ],
    now,
  );
}
