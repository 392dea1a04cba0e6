// Moving a payer from one account to another.

import { recordAct } from "~/platform/audit/trail";

import { claimsOn, type Link, type LinkSource } from "~/model/links";
import type { Sql } from "~db/database";
import { insistOnBeingAlone } from "~db/locks";
import type { BillingLoader } from "./facts";
import { type StoredLink, writeLinks } from "./links";
import type { Moment } from "./settle";
import { parkCredits } from "./transfers";

export type Relink = Link & { from: string | null; source: LinkSource; actor: string };

/** Replaces the payer's link, on the audit trail. Settle both accounts in the same transaction. */
export async function relink(
  tx: Sql,
  moment: Moment,
  { payer, account, from, source, actor }: Relink,
): Promise<void> {
  insistOnBeingAlone(tx);
  if (from !== null) await parkCredits(tx, moment, { payer, account: from }, `To ${account}`);
  await tx.deleteFrom("links").where("payer", "=", payer).execute();
  await writeLinks(tx, [{ payer, account, source }], moment.now);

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
