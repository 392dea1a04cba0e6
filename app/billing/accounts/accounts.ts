import { z } from "zod";
import { recall } from "~/platform/install/state";
import { enqueue } from "~/jobs/queue";
import type { Cause } from "~/model/cause";
import { accountId, parseInput, textUpTo } from "~/platform/validation";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import { SECOND } from "~/model/time";
import { searchKey } from "~/model/text";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { type Entitlement, entitlementOf } from "~/billing/entitlements/entitlements";
import { erasedAt } from "~/accounts/erased";
import { factRows } from "~/accounts/facts";
import { linksOf, unlinkedPayersByEmail } from "~/accounts/links";
import { relink } from "~/accounts/moving";
import { type Moment, momentOf, type SettleRequest, settle } from "~/accounts/settle";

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
  const asked = parseInput(accountInput, input);
  if (await isAlreadySo(services.db.read, id, asked))
    return entitlementOf(services.db.read, id, services.clock.now());

  const { stripeCustomerId, ...given } = asked;
  return services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const { email, name } =
      (await erasedAt(tx, { account: id })) === null ? given : { email: null, name: null };
    const before = await tx
      .selectFrom("accounts")
      .select("email_key")
      .where("id", "=", id)
      .executeTakeFirst();
    const details = {
      id,
      ...(name !== undefined && { name, name_key: name && searchKey(name) }),
      ...(email !== undefined && { email, email_key: emailKey(email) }),
    };
    await tx
      .insertInto("accounts")
      .values({ ...details, created_at: moment.now })
      .onConflict((conflict) => conflict.column("id").doUpdateSet(details))
      .execute();

    if (stripeCustomerId)
      await linkPayer(tx, moment, { payer: stripeCustomerId, account: id, source: "api", actor });

    if (stripeCustomerId) await readIfUnseen(tx, services, stripeCustomerId, actor);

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

/** Apps save an account at every sign-in, and on PostgreSQL this write makes all settling wait. */
async function isAlreadySo(db: Sql, id: string, asked: z.output<typeof accountInput>): Promise<boolean> {
  const stored = await db.selectFrom("accounts").selectAll().where("id", "=", id).executeTakeFirst();
  const { email = stored?.email, name = stored?.name, stripeCustomerId: customer } = asked;
  if (!stored || email !== stored.email || name !== stored.name) return false;
  if (!customer) return true;
  const [link] = await linksOf(db, "payer", [customer]);
  return link?.account === id && !link.provisional && (await factRows(db, [customer])).size > 0;
}

export async function ensureAccount(tx: Sql, services: Services, id: string, cause: Cause): Promise<void> {
  const created = await tx
    .insertInto("accounts")
    .values({ id, created_at: services.clock.now() })
    .onConflict((conflict) => conflict.column("id").doNothing())
    .returning("id")
    .executeTakeFirst();
  if (created) await settle(tx, await momentOf(tx, services), [{ target: { account: id }, cause }]);
}

/** A new customer's own webhook usually arrives within this. */
const UNSEEN_CUSTOMER_PATIENCE_MS = 2 * SECOND;

/** The customer may have paid long ago, with no event since. An import that is still to come will read it anyway. */
async function readIfUnseen(
  tx: Sql,
  { config, clock }: Services,
  customer: string,
  actor: string,
): Promise<void> {
  const { schedule, repair } = config.reconcile;
  if (repair === "none" || (schedule !== "off" && (await recall(tx, "importedAt")) === undefined)) return;
  const read = {
    ref: { type: "customer", id: customer },
    ifMissing: true,
    wholePayer: true,
    payer: customer,
  } as const;
  const job = { kind: "read", ...read, cause: { kind: "link", ref: customer, actor } } as const;
  if ((await factRows(tx, [customer])).size === 0)
    await enqueue(tx, [{ job, runAt: clock.now() + UNSEEN_CUSTOMER_PATIENCE_MS }]);
}

type LinkOrder = {
  payer: string;
  account: string;
  source: "api" | "staff" | "order";
  actor: string;
  mayMove?: boolean;
};

/** Links a payer, creating the account if need be, and settles every account that this touches. */
export async function linkPayer(tx: Sql, moment: Moment, order: LinkOrder): Promise<void> {
  const { payer, account, source, actor } = order;
  const [link] = await linksOf(tx, "payer", [payer]);
  const from = link?.account ?? null;
  if (from === account) {
    if (link?.provisional)
      await tx.updateTable("links").set({ provisional: 0, source }).where("payer", "=", payer).execute();
    return;
  }
  // A link by email was only ever a guess.
  if (link && link.source !== "email" && !order.mayMove) {
    throw new Refusal("conflict", `${payer} is already linked to the account "${from}".`, "stripeCustomerId");
  }
  await liftWrongLink(tx, order);
  await relink(tx, moment, { payer, account, from, source, actor });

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

/** Only staff may restore a link that staff undid. The app would do it each time that it saves the account. */
async function liftWrongLink(tx: Sql, { payer, account, source }: LinkOrder): Promise<void> {
  const lifted = await tx
    .deleteFrom("wrong_links")
    .where("payer", "=", payer)
    .where("account_id", "=", account)
    .returning("payer")
    .executeTakeFirst();
  if (lifted && source !== "staff") {
    throw new Refusal(
      "conflict",
      `Staff unlinked ${payer} from this account, so only staff can link it again.`,
      "stripeCustomerId",
    );
  }
}
