// The only writer of links. The caller settles the accounts of each change in the same transaction.

import { enqueueScrubIfErased } from "~/billing/accounts/erased";
import { insertMissingAccounts } from "~/billing/accounts/store";
import { loadLots } from "~/billing/credits/ledger";
import { commitTransfers, loadTransfers, planTransfers } from "~/billing/credits/transfers";
import { BillingLoader } from "~/billing/facts/billing-loader";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { accountsOf, changesOwners, isShared, type LinkChange, reassigns } from "~/model/links";
import { balanceOf } from "~/model/lots";
import { recordAudit } from "~/platform/audit/trail";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertAll, upsertAll } from "~db/insert";
import { requireExclusiveLock } from "~db/locks";

/** A change with an actor is audited. Missing accounts are created. */
export async function commitLinks(tx: Sql, changes: LinkChange[], now: number): Promise<void> {
  const moves = changes.filter(changesOwners);
  if (moves.some(reassigns)) requireExclusiveLock(tx);
  const accounts = distinct(moves.flatMap(({ to }) => accountsOf(to))).sort();
  await insertMissingAccounts(tx, accounts, now);

  const leaving = moves
    .filter(({ from, to }) => from && from.account !== to?.account)
    .map(({ payer }) => payer);
  await inChunks(leaving, (chunk) => tx.deleteFrom("links").where("payer", "in", chunk).execute());
  const rows = distinct(changes.map(({ to }) => to)).map(({ payer, account, source, provisional }) => ({
    payer,
    account_id: account,
    source,
    provisional: Number(provisional),
    created_at: now,
  }));
  await upsertAll(tx, "links", rows, { key: ["payer"], set: ["source", "provisional"] });
  for (const move of moves) if (isShared(move.from) || isShared(move.to)) await writeShares(tx, move, now);
  await enqueueScrubIfErased(tx, accounts, now);
  for (const move of moves) await auditMove(tx, move, now);
}

async function writeShares(tx: Sql, { payer, from, to }: LinkChange, now: number): Promise<void> {
  const onlyIn = (own: LinkChange["to"], other: LinkChange["to"]) =>
    (own?.shares ?? []).filter(
      ({ object, account }) =>
        !other?.shares.some((same) => same.object === object && same.account === account),
    );
  await inChunks(
    onlyIn(from, to).map(({ object }) => object),
    (chunk) =>
      tx.deleteFrom("link_shares").where("payer", "=", payer).where("object_id", "in", chunk).execute(),
  );
  await insertAll(
    tx,
    "link_shares",
    onlyIn(to, from).map(({ object, account }) => ({
      payer,
      object_id: object,
      account_id: account,
      created_at: now,
    })),
  );
}

async function auditMove(tx: Sql, { payer, from, to, actor }: LinkChange, now: number): Promise<void> {
  if (!actor) return;
  const entry = { at: now, actor, subject: payer };
  const [before, after] = [accountsOf(from), accountsOf(to)];
  for (const account of after) {
    const gained = (to?.shares ?? []).filter(
      (share) =>
        share.account === account &&
        from?.shares.some((old) => old.object === share.object && old.account !== account),
    );
    const isTakingOver = account === to?.account && account !== from?.account && after.length === 1;
    if (before.includes(account) && gained.length === 0 && !isTakingOver) continue;
    const others = after.filter((other) => other !== account);
    const details = { from: from?.account ?? null, ...(others.length > 0 && { sharedWith: others }) };
    await recordAudit(tx, { ...entry, action: "account.linked", account, details });
  }
  // A person's action has an audit entry of its own.
  if (actor !== "system") return;
  for (const account of before.filter((each) => !after.includes(each)))
    await recordAudit(tx, {
      ...entry,
      action: "account.unlinked",
      account,
      details: { reason: explainLoss(to) },
    });
}

function explainLoss(to: LinkChange["to"]): string {
  if (!to) return "Nothing that PaidUp links by names this account any more.";
  const accounts = accountsOf(to).join(" and ");
  return to.source === "app"
    ? `The app has this customer in the row of ${accounts}.`
    : `Stripe names ${accounts}.`;
}

/** Makes a change that a person or the app asked for. Returns the credits that moved with the payer. */
export async function changeLink(
  tx: Sql,
  { catalog, now }: { catalog: Catalog; now: number },
  change: LinkChange,
): Promise<number> {
  const transfers = await loadTransfers(tx, [change].filter(changesOwners), new BillingLoader(tx));
  const lots = await loadLots(tx, distinct([change.from, change.to].flatMap(accountsOf)));
  const plan = planTransfers(transfers, lots, catalog);
  await commitLinks(tx, [change], now);
  await commitTransfers(tx, plan, now);
  return balanceOf(plan.moved.flatMap(({ lots }) => lots));
}
