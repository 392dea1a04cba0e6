import { sql } from "kysely";
import { distinct } from "~/model/lists";
import type { Sql } from "~db/database";
import { eventPath, runPath } from "./paths";
import { type Person, peopleBehind, withEmails } from "./people";

export const MAX_RESULTS = 50;
const MAX_QUERY_LENGTH = 320;

export type Found = { page: string } | { people: Person[]; more: boolean };

/** An id is matched exactly and wins. Anything else is looked for inside emails, names and account ids. */
export async function search(db: Sql, query: string): Promise<Found> {
  const text = query.trim().slice(0, MAX_QUERY_LENGTH);
  if (!text) return { people: [], more: false };

  const page = await pageNamed(db, text);
  if (page) return { page };

  let { accounts, payers } = await byId(db, text);
  if (accounts.length + payers.length === 0) ({ accounts, payers } = await byPart(db, text));

  const payerPeople = payers.map(await peopleBehind(db, payers));
  const linked = distinct([...accounts, ...payerPeople.map(({ account }) => account)]);
  const people = [
    ...(await withEmails(
      db,
      linked.map((account) => ({ account, payer: null })),
    )),
    ...payerPeople.filter(({ account }) => account === null),
  ];
  return { people: people.slice(0, MAX_RESULTS), more: people.length > MAX_RESULTS };
}

async function pageNamed(db: Sql, id: string): Promise<string | null> {
  const event = await db
    .selectFrom("events")
    .select("seq")
    .where("id", "=", id)
    .unionAll(db.selectFrom("deliveries").select("seq").where("event_id", "=", id))
    .executeTakeFirst();
  if (event && id.startsWith("evt_")) return eventPath(id);
  return (await db.selectFrom("runs").select("seq").where("id", "=", id).executeTakeFirst())
    ? runPath(id)
    : null;
}

type Matches = { accounts: string[]; payers: string[] };

async function byId(db: Sql, id: string): Promise<Matches> {
  const accounts = await db
    .selectFrom("accounts")
    .select("id")
    .where("id", "=", id)
    .union(db.selectFrom("overrides").select("account_id as id").where("id", "=", id))
    .execute();
  const payers = await db
    .selectFrom("facts")
    .select("payer")
    .where("id", "=", id)
    .union(db.selectFrom("links").select("payer").where("payer", "=", id))
    .union(db.selectFrom("findings").select("payer").where("id", "=", id))
    .execute();
  const known = {
    accounts: accounts.map((row) => row.id),
    payers: distinct(payers.map(({ payer }) => payer)),
  };
  if (known.accounts.length + known.payers.length > 0 || !/^[a-z]{2,6}_\w+$/.test(id)) return known;
  return { accounts: [], payers: await payersMentioning(db, id) };
}

/** For a Stripe id that is no fact of one payer's, such as a price or a charge. It reads whole tables, so it comes last. */
async function payersMentioning(db: Sql, id: string): Promise<string[]> {
  const rows = await db
    .selectFrom("events")
    .select("customer as payer")
    .where("object_id", "=", id)
    .union(
      db
        .selectFrom("facts")
        .select("payer")
        .where(contains("body", `"${id}"`)),
    )
    .limit(MAX_RESULTS + 2)
    .execute();
  return distinct(rows.map(({ payer }) => payer));
}

async function byPart(db: Sql, text: string): Promise<Matches> {
  const accounts = await db
    .selectFrom("accounts")
    .select("id")
    .where(({ or }) => or(["email_key", "name", "id"].map((column) => contains(column, text))))
    .orderBy("id")
    .limit(MAX_RESULTS + 1)
    .execute();
  const payers = await db
    .selectFrom("facts")
    .select("payer")
    .where("email_key", "is not", null)
    .where(contains("email_key", text))
    .limit(MAX_RESULTS + 1)
    .execute();
  return { accounts: accounts.map(({ id }) => id), payers: distinct(payers.map(({ payer }) => payer)) };
}

function contains(column: string, text: string) {
  const pattern = `%${text.normalize("NFC").toLowerCase().replaceAll(/[!%_]/g, "!$&")}%`;
  return sql<boolean>`lower(${sql.ref(column)}) like ${pattern} escape '!'`;
}
