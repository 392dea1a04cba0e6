import { sql } from "kysely";
import { loadPeopleByPayer, type PersonView, withEmails } from "~/billing/accounts/people";
import { listKnownPrices } from "~/billing/facts/store";
import { listAccountsOfPayers } from "~/billing/links/sharing";
import { distinct } from "~/model/collections";
import { eventPath, runPath } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { findAccountsOfMember } from "~/reconcile/watched-app/members";
import { isKnownEventId, selectPayersOfPaymentObject } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";
import { contains, keyContains } from "~db/text";

const MAX_SEARCH_RESULTS = 50;
const FACTS_PER_PAYER = 20;
const MAX_QUERY_LENGTH = 320;

type SearchResult = { page: string } | { people: PersonView[]; next: string | null };

/** Returns the text to search for: the query itself, or the object id in a pasted Stripe dashboard URL. */
export function parseSearchText(query: string): string {
  const text = query.trim().slice(0, MAX_QUERY_LENGTH);
  const path = /^(?:https?:\/\/)?dashboard\.stripe\.com(\/[^?#]*)/i.exec(text)?.[1] ?? "";
  return path.split("/").findLast((part) => /^(?!acct_)[a-z]{2,5}_\w+$/.test(part)) ?? text;
}

/** Also finds the accounts that have a member with this email. `warning` says why some may be missing. */
export async function searchWithMembers(services: Services, query: string, cursor = "") {
  const found = await searchRecords(services.db.read, query, cursor);
  if ("page" in found) return found;
  const { accounts, warning } = await findAccountsOfMember(services, parseSearchText(query));
  const members = await withEmails(
    services.db.read,
    (cursor ? [] : accounts).map((account): PersonView => ({ account, payer: null, email: null })),
  );
  const others = found.people.filter(({ account }) => account === null || !accounts.includes(account));
  return { people: [...members, ...others], next: found.next, members: accounts, warning };
}

/** An exact id or invoice number wins. Otherwise it matches parts of emails, names and account ids. */
export async function searchRecords(db: Sql, query: string, cursor = ""): Promise<SearchResult> {
  const text = parseSearchText(query);
  if (!text) return { people: [], next: null };
  const page = await findPageById(db, text);
  if (page) return { page };

  const exact = await findById(db, text);
  const hasExactMatch = exact.accounts.length + exact.payers.length > 0;
  const { accounts, payers, next } = hasExactMatch
    ? { ...exact, next: null }
    : await findBySubstring(db, text, cursor);
  const payerPeople = payers.map(await loadPeopleByPayer(db, payers));
  const paidFor = await listAccountsOfPayers(db, payers, text.replace(/^#/, ""));
  const linked = distinct([...accounts, ...paidFor]);
  const people = [
    ...(await withEmails(
      db,
      linked.map((account) => ({ account, payer: null })),
    )),
    ...payerPeople.filter(({ account }) => account === null),
  ];
  return { people, next };
}

async function findPageById(db: Sql, id: string): Promise<string | null> {
  if (/^evt_|:/.test(id) && (await isKnownEventId(db, id))) return eventPath(id);
  return (await db.selectFrom("runs").select("seq").where("id", "=", id).executeTakeFirst())
    ? runPath(id)
    : null;
}

type Matches = { accounts: string[]; payers: string[] };

async function findById(db: Sql, id: string): Promise<Matches> {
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
  const matches = {
    accounts: accounts.map((row) => row.id),
    payers: distinct(payers.map(({ payer }) => payer)),
  };
  if (matches.accounts.length + matches.payers.length > 0 || !/^[a-z]{2,6}_\w+$/.test(id)) return matches;
  return { accounts: [], payers: await findPayersByObjectId(db, id) };
}

/** For an id that is not stored as one payer's fact: a charge, payment, refund, price or product. */
async function findPayersByObjectId(db: Sql, id: string): Promise<string[]> {
  const isPriceOrProduct = (await listKnownPrices(db)).some(
    (price) => price.id === id || price.product === id,
  );
  const facts = db.selectFrom("facts").select("payer");
  const mentions = selectPayersOfPaymentObject(db, id).unionAll(facts.where("anchor", "=", id));
  // Prices are not indexed, so this scans facts until it reaches the limit.
  const paying = facts.where("kind", "!=", "price").where(contains(db, "body", `"${id}"`));
  const limit = MAX_SEARCH_RESULTS * FACTS_PER_PAYER;
  const rows = await (isPriceOrProduct ? paying.limit(limit) : mentions.limit(limit)).execute();
  return distinct(rows.map(({ payer }) => payer)).slice(0, MAX_SEARCH_RESULTS);
}

/**
 * Returns the matching accounts first, then the matching payers that have not been shown yet. Each result's
 * key is `a` or `p` plus its id, and the cursor is the last key of a page.
 */
async function findBySubstring(
  db: Sql,
  text: string,
  cursor: string,
): Promise<Matches & { next: string | null }> {
  const like = (column: string) => keyContains(column, text);
  const accountMatches = sql<boolean>`(${like("accounts.email_key")} or ${like("accounts.name_key")} or ${contains(db, "accounts.id", text)})`;

  // Order by the computed key rather than the id, so that the database scans the table directly instead of
  // through its index.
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
        .limit(MAX_SEARCH_RESULTS + 1)
        .execute();

  const shownEarlier = db
    .selectFrom("links")
    .innerJoin("accounts", "accounts.id", "links.account_id")
    .innerJoin("links as others", "others.account_id", "links.account_id")
    .leftJoin("facts as earlier", (join) =>
      join.onRef("earlier.id", "=", "others.payer").onRef("others.payer", "<", "links.payer"),
    )
    .select("links.payer")
    // A shared customer may have accounts that were not shown.
    .where(({ not, exists, selectFrom }) =>
      not(
        exists(
          selectFrom("link_shares").select("object_id").whereRef("link_shares.payer", "=", "links.payer"),
        ),
      ),
    )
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
    .limit(MAX_SEARCH_RESULTS + 1 - accounts.length)
    .execute();

  const found = [...accounts, ...payers].map(({ key }) => key);
  const keys = found.slice(0, MAX_SEARCH_RESULTS);
  const idsWithPrefix = (prefix: string) =>
    keys.filter((key) => key.startsWith(prefix)).map((key) => key.slice(1));
  return {
    accounts: idsWithPrefix("a"),
    payers: idsWithPrefix("p"),
    next: found.length > MAX_SEARCH_RESULTS ? (keys.at(-1) ?? null) : null,
  };
}
