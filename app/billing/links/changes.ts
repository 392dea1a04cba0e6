// The only writer of links. The caller settles the accounts of each change in the same transaction.

import { enqueueScrubIfErased } from "~/billing/accounts/erased";
import { insertMissingAccounts } from "~/billing/accounts/store";
import { loadLots } from "~/billing/credits/ledger";
import { commitTransfers, loadTransfers, planTransfers } from "~/billing/credits/transfers";
import { BillingLoader } from "~/billing/facts/billing-loader";
import { emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { balanceOf } from "~/model/credits";
import { chooseLink, emailKey, type LinkChange, type StoredLink } from "~/model/links";
import { recordAudit } from "~/platform/audit/trail";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { upsertAll } from "~db/insert";
import { requireExclusiveLock } from "~db/locks";
import { findSoleAccountByEmail } from "./links";

/** Returns the links that the facts of these payers call for, given the links that they have. */
export async function findLinkChanges(
  db: Sql,
  payers: string[],
  current: Map<string, StoredLink>,
  billing: BillingLoader,
  rules: Catalog["link"],
): Promise<LinkChange[]> {
  const undecided = payers.filter((payer) => current.get(payer)?.provisional ?? true);
  await billing.load(undecided);
  const emails = rules.byEmail ? undecided.map((payer) => emailKey(emailOf(billing.of([payer]), payer))) : [];
  const owners = await findSoleAccountByEmail(db, distinct(emails));
  return undecided.flatMap((payer) => {
    const from = current.get(payer)?.account ?? null;
    const to = chooseLink(payer, billing.of([payer]), rules, {
      isLinked: from !== null,
      byEmail: (email) => owners.get(email),
    });
    if (!to) return [];
    return { payer, from, to, ...(from !== null && { actor: "system" }) };
  });
}

/** Whether the change does more than make a provisional link final. */
export const changesAccount = ({ from, to }: LinkChange) => from !== (to?.account ?? null);

/** A change with an actor is audited. Missing accounts are created. */
export async function commitLinks(tx: Sql, changes: LinkChange[], now: number): Promise<void> {
  const moves = changes.filter(changesAccount);
  if (moves.some(({ from }) => from !== null)) requireExclusiveLock(tx);
  const accounts = distinct(moves.map(({ to }) => to?.account)).sort();
  await insertMissingAccounts(tx, accounts, now);

  const leaving = moves.filter(({ from }) => from !== null).map(({ payer }) => payer);
  await inChunks(leaving, (chunk) => tx.deleteFrom("links").where("payer", "in", chunk).execute());
  const rows = distinct(changes.map(({ to }) => to)).map(({ payer, account, source, provisional }) => ({
    payer,
    account_id: account,
    source,
    provisional: Number(provisional),
    created_at: now,
  }));
  await upsertAll(tx, "links", rows, { key: ["payer"], set: ["source", "provisional"] });
  await enqueueScrubIfErased(tx, accounts, now);

  for (const { payer, from, to, actor } of moves) {
    if (!to || !actor) continue;
    const entry = { actor, account: to.account, subject: payer, details: { from } };
    await recordAudit(tx, { at: now, action: "account.linked", ...entry });
  }
}

/** Makes a change that a person or the app asked for. Returns the credits that moved with the payer. */
export async function changeLink(
  tx: Sql,
  { catalog, now }: { catalog: Catalog; now: number },
  change: LinkChange,
): Promise<number> {
  const moves = [change].filter(changesAccount);
  const transfers = await loadTransfers(tx, moves, new BillingLoader(tx));
  const lots = await loadLots(tx, distinct([change.from, change.to?.account]));
  const plan = planTransfers(transfers, lots, catalog);
  await commitLinks(tx, [change], now);
  await commitTransfers(tx, plan, now);
  return balanceOf(plan.moved.flatMap(({ lots }) => lots));
}
