// Finds where one person is in the database, for an export or an erasure.
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { accountOfPayer, payersOfAccount } from "~/accounts/links";
import { mentionOf } from "~/model/erasure";
import type { Target } from "~/platform/jobs/types";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/collections";
import { Refusal } from "~/model/refusal";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

const BODIES_PER_READ = 100;

/** An account with its payers, or a payer that has none. */
export type Person = { account: string | null; payers: string[] };

/** The ids of events and messages. */
export type Mentions = { events: string[]; messages: string[] };

export async function personOf(db: Sql, who: Target): Promise<Person> {
  if ("account" in who) await assertAccountExists(db, who.account);
  const account = "account" in who ? who.account : await accountOfPayer(db, who.payer);
  if (account !== null) return { account, payers: await payersOfAccount(db, account) };

  const payer = "payer" in who ? who.payer : "";
  const known = db
    .selectFrom("facts")
    .select("id")
    .where("payer", "=", payer)
    .unionAll(db.selectFrom("events").select("id").where("customer", "=", payer));
  if (!(await known.limit(1).executeTakeFirst()))
    throw new Refusal("not_found", `PaidUp has not heard of the customer ${payer}.`);
  return { account: null, payers: [payer] };
}

/** An app's column may hold a word such as "none", which would match strangers and their payloads. */
const isAddress = (email: string) => email.includes("@");

export async function emailsOf(db: Sql, { account, payers }: Person): Promise<string[]> {
  const own = await db
    .selectFrom("accounts")
    .select("email_key")
    .where("id", "=", account ?? "")
    .execute();
  const inStripe = await inChunks(payers, (chunk) =>
    db.selectFrom("facts").select("email_key").where("payer", "in", chunk).execute(),
  );
  return distinct([...own, ...inStripe].map(({ email_key }) => email_key)).filter(isAddress);
}

/** The ids of the payloads and messages that are filed under nobody, but name the person. It reads all of those. */
export async function mentionsOf(db: Sql, person: Person): Promise<Mentions> {
  const isMentioned = mentionOf(await namesOf(db, person));

  const payloads = db
    .selectFrom("events")
    .innerJoin("event_payloads", "event_id", "id")
    .select(["seq", "id", "body"])
    .where("customer", "is", null)
    .orderBy("seq")
    .limit(BODIES_PER_READ);
  const messages = db
    .selectFrom("messages")
    .select(["seq", "id", "body"])
    .where("account_id", "is", null)
    .where("body", "is not", null)
    .orderBy("seq")
    .limit(BODIES_PER_READ);
  return {
    events: await idsWhere(isMentioned, (after) => payloads.where("seq", ">", after).execute()),
    messages: await idsWhere(isMentioned, (after) => messages.where("seq", ">", after).execute()),
  };
}

/** Their ids in Stripe, and every email still on record: an earlier one, one typed at a Checkout, or the app's. */
async function namesOf(db: Sql, person: Person): Promise<string[]> {
  const rows = await inChunks(person.payers, (chunk) =>
    db
      .selectFrom("facts")
      .select(["anchor", "body", "replaced"])
      .where("payer", "in", chunk)
      .where("kind", "in", ["customer", "checkout"])
      .execute(),
  );
  const facts = rows
    .flatMap(({ body, replaced }) => (replaced === null ? [body] : [body, replaced]))
    .map(fromJson);
  const emails = facts.map((fact) => ("email" in fact ? fact.email : null));
  for (const table of ["app_rows", "findings"] as const) {
    const own = db
      .selectFrom(table)
      .select("email")
      .where("account_id", "=", person.account ?? "");
    emails.push(...(await own.execute()).map(({ email }) => email));
  }
  const addresses = distinct(emails.map(emailKey)).filter(isAddress);
  return distinct([
    ...person.payers,
    ...rows.map(({ anchor }) => anchor),
    ...addresses,
    ...(await emailsOf(db, person)),
  ]);
}

async function idsWhere(
  matches: (text: string) => boolean,
  read: (after: number) => Promise<{ seq: number; id: string; body: Buffer | string | null }[]>,
): Promise<string[]> {
  const ids: string[] = [];
  for (let rows = await read(0); rows.length > 0; rows = await read(rows.at(-1)?.seq ?? 0)) {
    ids.push(...rows.filter(({ body }) => matches(String(body))).map(({ id }) => id));
    await new Promise(setImmediate);
  }
  return ids;
}
