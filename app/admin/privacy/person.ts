// Finds one person's data in the database, for an export or an erasure.
import { buildMentionMatcher } from "~/billing/accounts/erased";
import { type Person, resolveTarget } from "~/billing/accounts/people";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { AppError } from "~/platform/errors";
import type { Target } from "~/platform/jobs/types";
import { listNewestEvents, listPayloadsWithoutCustomer } from "~/webhooks/inbound/queries";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";

const BODIES_PER_READ = 100;

/** The ids of events and messages. */
export type Mentions = { events: string[]; messages: string[] };

export async function loadDataSubject(db: Sql, target: Target): Promise<Person> {
  const person = await resolveTarget(db, target);
  if (person.account !== null) return person;
  const [payer = ""] = person.payers;
  const fact = await db
    .selectFrom("facts")
    .select("id")
    .where("payer", "=", payer)
    .limit(1)
    .executeTakeFirst();
  if (!fact && (await listNewestEvents(db, [payer], 1)).length === 0)
    throw new AppError("not_found", `PaidUp has not heard of the customer ${payer}.`);
  return person;
}

/** An app's email column may hold a value such as "none", which would match other people's data. */
const isAddress = (email: string) => email.includes("@");

export async function listSubjectEmails(db: Sql, { account, payers }: Person): Promise<string[]> {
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

/** Scans the payloads and messages that are tied to no customer or account for mentions of the person. */
export async function findMentions(db: Sql, person: Person): Promise<Mentions> {
  const isMentioned = buildMentionMatcher(await listIdentifiers(db, person));

  const messages = db
    .selectFrom("messages")
    .select(["seq", "id", "body"])
    .where("account_id", "is", null)
    .where("body", "is not", null)
    .orderBy("seq")
    .limit(BODIES_PER_READ);
  return {
    events: await scanForIds(isMentioned, (after) => listPayloadsWithoutCustomer(db, after, BODIES_PER_READ)),
    messages: await scanForIds(isMentioned, (after) => messages.where("seq", ">", after).execute()),
  };
}

/** The person's Stripe ids and every email on record: earlier ones, a Checkout's, and the app's. */
async function listIdentifiers(db: Sql, person: Person): Promise<string[]> {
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
    ...(await listSubjectEmails(db, person)),
  ]);
}

async function scanForIds(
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
