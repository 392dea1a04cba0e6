// Erases who a customer is, and keeps what they paid and may use.
import { z } from "zod";
import { erasedAt, erasuresOf, withoutErased } from "~/accounts/erased";
import { toRow, toSighting } from "~/billing/facts/rows";
import { loadBilling, writeFactRows } from "~/accounts/facts";
import { payersOfAccount, soleAccountByEmail, unlinkedPayersByEmail } from "~/accounts/links";
import { recordAct } from "~/platform/audit/trail";
import { hasEnded } from "~/model/facts";
import { parseInput, reasonText } from "~/platform/validation";
import type { Target } from "~/platform/jobs/types";
import { distinct } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import { emailsOf, type Mentions, mentionsOf, type Person, personOf } from "./person";
import { scrub, scrubMentions } from "./scrub";

const erasureInput = z.object({ reason: reasonText });

/** Returns whether it is complete. If not, the rest goes as soon as it has been processed or sent. */
export async function erasePerson(
  services: Services,
  who: Target,
  input: unknown,
  actor: string,
): Promise<boolean> {
  const { reason } = parseInput(erasureInput, input);
  const { db } = services;
  const mentions = await mentionsOf(db.read, await withNamesakes(db.read, await personOf(db.read, who)));

  return db.write(async (tx) => {
    const person = await withNamesakes(tx, await personOf(tx, who));
    return erase(tx, services, person, { mentions, reason, actor });
  });
}

/** Erases the payers that were linked to an erased account afterwards. */
export async function eraseLaterPayers(services: Services, account: string): Promise<void> {
  const laterIn = async (db: Sql): Promise<Person> => {
    const linked = (await erasedAt(db, { account })) === null ? [] : await payersOfAccount(db, account);
    const erased = await erasuresOf(db, "payer", linked);
    return { account, payers: linked.filter((payer) => !erased.has(payer)) };
  };
  const { db } = services;
  const seen = await laterIn(db.read);
  if (seen.payers.length === 0) return;
  const mentions = await mentionsOf(db.read, seen);
  await db.write(async (tx) => {
    // One that came during the search has a job of its own.
    const payers = (await laterIn(tx)).payers.filter((payer) => seen.payers.includes(payer));
    const terms = { mentions, reason: "Linked to an erased account", actor: "system" };
    if (payers.length > 0) await erase(tx, services, { account, payers }, terms);
  });
}

async function erase(
  tx: Sql,
  services: Services,
  { account, payers }: Person,
  { mentions, reason, actor }: { mentions: Mentions; reason: string; actor: string },
): Promise<boolean> {
  const at = services.clock.now();
  const link_keys = toJson((await services.catalog(tx)).link.metadataKeys);
  const marks = [
    ...payers.map((id) => ({ kind: "payer" as const, id })),
    ...(account === null ? [] : [{ kind: "account" as const, id: account }]),
  ];
  for (const mark of marks) {
    const row = { ...mark, at, link_keys };
    await tx
      .insertInto("erasures")
      .values(row)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
  if (account !== null) await eraseAccount(tx, account);
  for (const payer of payers) await erasePayer(tx, payer);
  const isUnmentioned = await scrubMentions(tx, mentions, at);
  await recordAct(tx, {
    at,
    actor,
    action: "details.erased",
    account,
    subject: payers[0],
    details: { reason, payers },
  });

  const targets = marks.map(({ kind, id }): Target => (kind === "payer" ? { payer: id } : { account: id }));
  return (await scrub(tx, targets, at)) && isUnmentioned;
}

/** For a customer who comes back. The next run reads their details again. */
export async function liftErasure(
  { db, clock }: Services,
  who: Target,
  input: unknown,
  actor: string,
): Promise<void> {
  const { reason } = parseInput(erasureInput, input);
  await db.write(async (tx) => {
    const { account, payers } = await personOf(tx, who);
    const lifted = await tx
      .deleteFrom("erasures")
      .where((eb) =>
        eb.or([
          eb("kind", "=", "payer").and("id", "in", payers),
          eb.and({ kind: "account", id: account ?? "" }),
        ]),
      )
      .returning("id")
      .execute();
    if (lifted.length === 0) throw new Refusal("conflict", "Their details are not erased.");
    await recordAct(tx, {
      at: clock.now(),
      actor,
      action: "details.allowed",
      account,
      subject: payers[0],
      details: { reason },
    });
  });
}

/**
 * Adds the payers that have the person's email and no account, such as those of abandoned Checkouts. One that
 * pays is tied to its account by that email alone, and erasing it could lock them out for good.
 */
async function withNamesakes(db: Sql, person: Person): Promise<Person> {
  const emails = await emailsOf(db, person);
  const unlinked = await unlinkedPayersByEmail(db, emails);
  const account = person.account ?? [...(await soleAccountByEmail(db, emails)).values()][0];
  for (const payer of account === undefined ? [] : unlinked) {
    const { subscriptions, checkouts, wrongLinks } = await loadBilling(db, [payer]);
    const pays =
      subscriptions.some((subscription) => !hasEnded(subscription)) ||
      checkouts.some(({ mode, state }) => mode === "payment" && state === "paid");
    if (pays && !wrongLinks.some((link) => link.account === account))
      throw new Refusal(
        "conflict",
        `${payer} pays, and only its email ties it to the account "${account}". Link it first.`,
      );
  }
  return { ...person, payers: distinct([...person.payers, ...unlinked]) };
}

async function eraseAccount(tx: Sql, id: string): Promise<void> {
  await tx
    .updateTable("accounts")
    .set({ email: null, email_key: null, name: null, name_key: null })
    .where("id", "=", id)
    .execute();
  for (const table of ["app_rows", "findings"] as const)
    await tx.updateTable(table).set({ email: null }).where("account_id", "=", id).execute();
  for (const table of ["notes", "decisions"] as const)
    await tx.deleteFrom(table).where("account_id", "=", id).execute();
}

async function erasePayer(tx: Sql, payer: string): Promise<void> {
  const stored = await tx.selectFrom("facts").selectAll().where("payer", "=", payer).execute();
  const bare = await withoutErased(tx, stored.map(toSighting));
  await writeFactRows(
    tx,
    bare.map((sighting) => toRow(sighting, payer)),
  );

  // A sweep may be under way.
  const staged = await tx.selectFrom("staged_facts").select("sighting").where("payer", "=", payer).execute();
  for (const sighting of await withoutErased(
    tx,
    staged.map((row) => fromJson(row.sighting)),
  )) {
    const { id, kind } = sighting.fact;
    await tx
      .updateTable("staged_facts")
      .set({ sighting: toJson(sighting) })
      .where("id", "=", id)
      .where("kind", "=", kind)
      .execute();
  }
  await tx.updateTable("findings").set({ email: null }).where("payer", "=", payer).execute();
}
