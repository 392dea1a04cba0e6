import { sql } from "kysely";
import { knownPrices } from "~/accounts/facts";
import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import { contains, keyContains } from "~db/text";
import { eventPath, runPath } from "~/platform/paths";
import { type Person, peopleBehind, withEmails } from "~/billing/accounts/people";

export const MAX_RESULTS = 50;
const FACTS_PER_PAYER = 20;
const MAX_QUERY_LENGTH = 320;

export type Found = { page: string } | { people: Person[]; next: string | null };

/** What is looked for: the text itself, or the object that a pasted address of Stripe's dashboard is about. */
export function searchTextOf(query: string): string {
  const text = query.trim().slice(0, MAX_QUERY_LENGTH);
  const path = /^(?:https?:\/\/)?dashboard\.stripe\.com(\/[^?#]*)/i.exec(text)?.[1] ?? "";
  return path.split("/").findLast((part) => /^(?!acct_)[a-z]{2,5}_\w+$/.test(part)) ?? text;
}

/** An id or an invoice's number is matched exactly and wins. Anything else is looked for inside emails, names and account ids. */
export async function search(db: Sql, query: string, cursor = ""): Promise<Found> {
  const text = searchTextOf(query);
  if (!text) return { people: [], next: null };
  const page = await pageNamed(db, text);
  if (page) return { page };

  const exact = await byId(db, text);
  const named = exact.accounts.length + exact.payers.length > 0;
  const { accounts, payers, next } = named ? { ...exact, next: null } : await byPart(db, text, cursor);
  const payerPeople = payers.map(await peopleBehind(db, payers));
  const linked = distinct([...accounts, ...payerPeople.map(({ account }) => account)]);
  const people = [
    ...(await withEmails(
      db,
      linked.map((account) => ({ account, payer: null })),
    )),
    ...payerPeople.filter(({ account }) => account === null),
  ];
  return { people, next };
}

async function pageNamed(db: Sql, id: string): Promise<string | null> {
  const event = await db
    .selectFrom("events")
    .select("seq")
    .where("id", "=", id)
    .unionAll(db.selectFrom("deliveries").select("seq").where("event_id", "=", id))
    .executeTakeFirst();
  if (event && /^evt_|:/.test(id)) return eventPath(id);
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
    .union(
      db.selectFrom("facts").select("payer").where("number_key", "=", id.toLowerCase().replace(/^#/, "")),
    )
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

/** For a Stripe id that is no fact of one payer's: a charge, a payment, a refund, a price or a product. */
async function payersMentioning(db: Sql, id: string): Promise<string[]> {
  const isPriced = (await knownPrices(db)).some((price) => price.id === id || price.product === id);
  const facts = db.selectFrom("facts").select("payer");
  const mentions = db
    .selectFrom("events")
    .select("customer as payer")
    .where("object_id", "=", id)
    .where(sql<boolean>`substr(object_id, 1, 3) in ('ch_', 'py_', 'pi_', 're_', 'pyr')`)
    .unionAll(facts.where("anchor", "=", id));
  // No index has prices, so this reads facts until it has enough.
  const paying = facts.where("kind", "!=", "price").where(contains(db, "body", `"${id}"`));
  const most = MAX_RESULTS * FACTS_PER_PAYER;
  const rows = await (isPriced ? paying.limit(most) : mentions.limit(most)).execute();
  return distinct(rows.map(({ payer }) => payer)).slice(0, MAX_RESULTS);
}

/**
 * First the accounts that match, then the payers that do and are not yet shown. Each has a key, `a` or `p` and its
 * id, and the cursor is the last of a page.
 */
async function byPart(db: Sql, text: string, cursor: string): Promise<Matches & { next: string | null }> {
  const like = (column: string) => keyContains(column, text);
  const accountMatches = sql<boolean>`(${like("accounts.email_key")} or ${like("accounts.name_key")} or ${contains(db, "accounts.id", text)})`;

  // Ordered by the key, not by the id, so that the table is read straight through and not by way of its index.
  const accountKeys = db
    .selectFrom("accounts")
    .select(sql<string>`'a' || id`.as("key"))
    .where(accountMatches);
  const accounts = cursor.startsWith("p")
    ? []
    : await db
        .selectFrom(accountKeys.as("found"))
        .select("key")
        .where("key", ">", cursor)
        .orderBy("key")
        .limit(MAX_RESULTS + 1)
        .execute();

  const shownEarlier = db
    .selectFrom("links")
    .innerJoin("accounts", "accounts.id", "links.account_id")
    .innerJoin("links as others", "others.account_id", "links.account_id")
    .leftJoin("facts as earlier", (join) =>
      join.onRef("earlier.id", "=", "others.payer").onRef("others.payer", "<", "links.payer"),
    )
    .select("links.payer")
    .where("links.payer", "=", sql.ref<string>("facts.payer"))
    .where(({ or }) => or([accountMatches, like("earlier.search_text")]));
  const payers = await db
    .selectFrom("facts")
    .select(sql<string>`'p' || payer`.as("key"))
    .where("search_text", "is not", null)
    .where("payer", ">", cursor.startsWith("p") ? cursor.slice(1) : "")
    .where(like("search_text"))
    .where(({ not, exists }) => not(exists(shownEarlier)))
    .orderBy("payer")
    .limit(MAX_RESULTS + 1 - accounts.length)
    .execute();

  const found = [...accounts, ...payers].map(({ key }) => key);
  const keys = found.slice(0, MAX_RESULTS);
  const under = (mark: string) => keys.filter((key) => key.startsWith(mark)).map((key) => key.slice(1));
  return {
    accounts: under("a"),
    payers: under("p"),
    next: found.length > MAX_RESULTS ? (keys.at(-1) ?? null) : null,
  };
}
