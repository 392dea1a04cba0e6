import { findAccountsById, findIdsIn } from "~/billing/accounts/lookup";
import { loadPeopleByPayer, type PersonView, withEmails } from "~/billing/accounts/people";
import { listKnownPrices } from "~/billing/facts/store";
import { listAccountsOfPayers } from "~/billing/links/sharing";
import { distinct } from "~/model/collections";
import { type PastedText, parsePastedText } from "~/model/pasted-text";
import { eventPath, messagePath, runPath } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { findAccountsOfMember } from "~/reconcile/watched-app/members";
import { isKnownEventId, selectPayersOfPaymentObject } from "~/webhooks/inbound/queries";
import type { Sql } from "~db/database";
import { contains } from "~db/text";
import { explainTextMatches, isPartialMatch, type SearchHit } from "./search-matches";
import { findBySubstring, MAX_SEARCH_RESULTS } from "./search-substring";

const FACTS_PER_PAYER = 20;

type SearchResult = { page: string } | { people: SearchHit[]; next: string | null };

/** Also finds the accounts that have a member with this email. `warning` says why some may be missing. */
export async function searchWithMembers(services: Services, query: string, cursor = "") {
  const found = await searchRecords(services.db.read, query, cursor);
  if ("page" in found) return found;
  const { text } = parsePastedText(query);
  const { accounts, warning } = await findAccountsOfMember(services, text);
  const isMember = ({ account }: SearchHit) => account !== null && accounts.includes(account);
  // An account's owner is usually one of its members too, and is still said to match by the account's email.
  const records = found.people.filter((hit) => !isMember(hit) || (!cursor && !isPartialMatch(hit)));
  const members = await withEmails(
    services.db.read,
    (cursor ? [] : accounts)
      .filter((account) => !records.some((hit) => hit.account === account))
      .map(
        (account): SearchHit => ({
          account,
          payer: null,
          email: null,
          match: { reason: "member", value: text },
        }),
      ),
  );
  const people = [...members, ...records].toSorted(
    (a, b) => Number(isPartialMatch(a)) - Number(isPartialMatch(b)),
  );
  return { people, next: found.next, warning };
}

/** A whole id or invoice number wins. Otherwise it matches parts of emails, names and account ids. */
export async function searchRecords(db: Sql, query: string, cursor = ""): Promise<SearchResult> {
  const pasted = parsePastedText(query);
  if (!pasted.text) return { people: [], next: null };
  const id = await findStoredSpelling(db, pasted);
  // The id of another sender's event may contain what looks like a Stripe id or an email.
  const asTyped = /^[\w-]+:[!-~]+$/.test(query.trim()) ? await findPageById(db, query.trim()) : null;
  const page = asTyped ?? (await findPageById(db, id));
  if (page) return { page };

  const own = await findAccountsById(db, query, { ...pasted, isShortened: false });
  const { accounts, payers } = await findByRecordId(db, id, own.length > 0);
  if (own.length + accounts.length + payers.length > 0) {
    const people = await loadPeople(db, { accounts: [...own, ...accounts], payers }, id);
    const isOwnId = ({ account, payer }: PersonView) => payer === id || own.includes(account ?? "");
    const matchOf = (person: PersonView): SearchHit["match"] =>
      isOwnId(person) ? { reason: "id", value: null } : { reason: "record", value: id };
    return { people: people.map((person) => ({ ...person, match: matchOf(person) })), next: null };
  }
  const { next, ...matches } = await findBySubstring(db, pasted.text, cursor);
  return { people: await explainTextMatches(db, await loadPeople(db, matches, id), pasted.text), next };
}

type Matches = { accounts: string[]; payers: string[] };

/** A linked payer is shown as its accounts. Of a shared customer's, only the one that has the `record`. */
async function loadPeople(db: Sql, { accounts, payers }: Matches, record: string): Promise<PersonView[]> {
  const payerPeople = payers.map(await loadPeopleByPayer(db, payers));
  const paidFor = await listAccountsOfPayers(db, payers, record.replace(/^#/, ""));
  const linked = distinct([...accounts, ...paidFor]).map((account) => ({ account, payer: null }));
  return [...(await withEmails(db, linked)), ...payerPeople.filter(({ account }) => account === null)];
}

/** Returns the one stored id that the text is in other capitals or in short, and otherwise the text. */
async function findStoredSpelling(db: Sql, pasted: PastedText): Promise<string> {
  for (const table of ["facts", "events", "runs", "findings", "overrides", "messages"] as const) {
    const [id, other] = await findIdsIn(db, table, pasted);
    if (id !== undefined && other === undefined) return id;
  }
  return pasted.text;
}

async function findPageById(db: Sql, id: string): Promise<string | null> {
  if (/^evt_|:/.test(id) && (await isKnownEventId(db, id))) return eventPath(id);
  const has = (table: "runs" | "messages") =>
    db.selectFrom(table).select("id").where("id", "=", id).executeTakeFirst();
  if (await has("runs")) return runPath(id);
  return (await has("messages")) ? messagePath(id) : null;
}

/** `isAccount` skips the slow search for ids that only other records mention. */
async function findByRecordId(db: Sql, id: string, isAccount: boolean): Promise<Matches> {
  const accounts = await db.selectFrom("overrides").select("account_id as id").where("id", "=", id).execute();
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
  if (isAccount || matches.accounts.length + matches.payers.length > 0 || !/^[a-z]{2,6}_\w+$/.test(id))
    return matches;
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
