import { z } from "zod";
import { recordAct } from "~/audit/trail";
import { earningsIn } from "~/model/credits";
import { accountId, parseInput, textUpTo } from "~/model/input";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/lists";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { type Entitlement, entitlementOf } from "./entitlements";
import { loadBilling } from "./facts";
import { lotsOf, post } from "./ledger";
import { accountOfPayer, unlinkedPayersByEmail, writeLinks } from "./links";
import { type Moment, momentOf, type SettleRequest, settle } from "./settle";

const optionalText = (max: number) =>
  z.preprocess(
    (value) => (typeof value === "string" && !value.trim() ? null : value),
    textUpTo(max).nullish(),
  );

export const accountInput = z.object({
  email: optionalText(512),
  name: optionalText(512),
  stripeCustomerId: optionalText(255).refine(
    (id) => !id || /^cus_\S+$/.test(id),
    "must be a Stripe customer's id, which starts with cus_",
  ),
});

/** Creates or updates an account. A field that is left out stays as it is, and a null one is cleared. */
export async function saveAccount(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<Entitlement> {
  parseInput(z.object({ id: accountId }), { id });
  const { email, name, stripeCustomerId } = parseInput(accountInput, input);

  return services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const before = await tx
      .selectFrom("accounts")
      .select("email_key")
      .where("id", "=", id)
      .executeTakeFirst();
    const details = { id, name, ...(email !== undefined && { email, email_key: emailKey(email) }) };
    await tx
      .insertInto("accounts")
      .values({ ...details, created_at: moment.now })
      .onConflict((conflict) => conflict.column("id").doUpdateSet(details))
      .execute();

    if (stripeCustomerId)
      await linkPayer(tx, moment, { payer: stripeCustomerId, account: id, source: "api", actor });

    // A new email can link a waiting payer, or change which account is suggested for one.
    const waiting = await unlinkedPayersByEmail(tx, distinct([before?.email_key, emailKey(email)]));
    const targets = [{ account: id }, ...waiting.map((payer) => ({ payer }))];
    await settle(
      tx,
      moment,
      targets.map((target) => ({ target, cause: { kind: "account", actor } })),
    );
    return entitlementOf(tx, id, moment.now);
  });
}

type LinkOrder = {
  payer: string;
  account: string;
  source: "api" | "staff";
  actor: string;
  mayMove?: boolean;
};

/** Links a payer, creating the account if need be, and settles every account that this touches. */
export async function linkPayer(tx: Sql, moment: Moment, order: LinkOrder): Promise<void> {
  const { payer, account, source, actor } = order;
  const from = await accountOfPayer(tx, payer);
  if (from === account) return;
  if (from !== null && !order.mayMove) {
    throw new Refusal("conflict", `${payer} is already linked to the account "${from}".`, "stripeCustomerId");
  }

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

  const cause = { kind: "link", ref: payer, actor } as const;
  const requests = distinct([account, from]).map((id): SettleRequest => ({ target: { account: id }, cause }));
  await settle(tx, moment, requests);
}

/** Links a payer that has no account yet, on a staff member's word. */
export async function linkByStaff(
  services: Services,
  payer: string,
  account: string,
  actor: string,
): Promise<void> {
  parseInput(z.object({ account: accountId }), { account });
  await services.db.write(async (tx) =>
    linkPayer(tx, await momentOf(tx, services), { payer, account, source: "staff", actor }),
  );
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
