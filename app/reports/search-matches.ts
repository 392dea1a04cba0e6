// Says why each result of a search matched.
import type { PersonView } from "~/billing/accounts/people";
import { groupLinksByAccount, loadLinks } from "~/billing/links/links";
import { distinct, indexBy } from "~/model/collections";
import { searchKey } from "~/model/text";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { listSearchKeys } from "~db/text";
import type { MatchReason } from "./match-reasons";

/** `value` is what matched, if the result's email and id do not show it. */
export type SearchHit = PersonView & { match: { reason: MatchReason; value: string | null } };

export const isPartialMatch = ({ match }: SearchHit) => match.reason.endsWith("_part");

export async function explainTextMatches(db: Sql, people: PersonView[], text: string): Promise<SearchHit[]> {
  const ids = distinct(people.map(({ account }) => account));
  const accountRows = await inChunks(ids, (chunk) =>
    db.selectFrom("accounts").select(["id", "email_key", "name"]).where("id", "in", chunk).execute(),
  );
  const linksOf = groupLinksByAccount(await loadLinks(db, "account_id", ids));
  const payersOf = ({ account, payer }: PersonView) =>
    account === null ? distinct([payer]) : linksOf(account).map((link) => link.payer);
  const factRows = await inChunks(distinct(people.flatMap(payersOf)), (chunk) =>
    db.selectFrom("facts").select(["id", "search_text"]).where("id", "in", chunk).execute(),
  );
  const [accounts, facts] = [indexBy(accountRows, ({ id }) => id), indexBy(factRows, ({ id }) => id)];

  const [key, keys] = [searchKey(text), listSearchKeys(text)];
  const isSame = (value: string) => searchKey(value) === key;
  const hasPart = (value: string) => keys.some((each) => searchKey(value).includes(each));
  return people.map((person) => {
    const account = accounts.get(person.account ?? "");
    const inStripe = payersOf(person).map((payer) => facts.get(payer)?.search_text?.split("\n") ?? []);
    const stripeEmails = inStripe.map(([email]) => email);
    const shownEmails = [account?.email_key ?? person.email];
    const candidates: [MatchReason, (string | null | undefined)[], (value: string) => boolean][] = [
      ["email", shownEmails, isSame],
      ["stripe_email", stripeEmails, isSame],
      ["email_part", shownEmails, hasPart],
      ["name", [account?.name], hasPart],
      ["stripe_email_part", stripeEmails, hasPart],
      ["stripe_name", inStripe.map(([, name]) => name), hasPart],
    ];
    for (const [reason, values, matches] of candidates) {
      const value = distinct(values).find(matches);
      if (value) return { ...person, match: { reason, value: values === shownEmails ? null : value } };
    }
    return { ...person, match: { reason: "id_part", value: null } };
  });
}
