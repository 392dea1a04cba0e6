// A statement can never be changed, so what staff or the app typed is stored without customers' emails and names.
import { loadErasures } from "~/billing/accounts/erased";
import { groupLinksByAccount, loadLinks } from "~/billing/links/links";
import { distinct, indexBy } from "~/model/collections";
import { inChunks } from "~db/batches";
import { fromJson } from "~db/json";
import type { Customer, StatementContext } from "./context";

const EMAIL = /(?<![\p{L}\p{N}._%+'-])[\p{L}\p{N}._%+'-]+(?:@|%40)[\p{L}\p{N}-]+(?:\.[\p{L}\p{N}-]+)*/gu;
const WITHHELD = "Withheld, because this customer's details were erased.";
const MIN_NAME_PART = 3;

type Redactor = {
  text(typed: string, customer: Customer): string;
  /** An API key may name the person that it acts for, who may be the customer. */
  actor(actor: string, customer: Customer): string;
};

export async function loadRedactor(
  { db, catalog }: StatementContext,
  customers: Customer[],
): Promise<Redactor> {
  const ids = distinct(customers.map(({ account }) => account));
  const linksOf = groupLinksByAccount(await loadLinks(db, "account_id", ids));
  const payersOf = ({ account, payer }: Customer) =>
    distinct([payer, ...(account === null ? [] : linksOf(account).map((link) => link.payer))]);
  const payers = distinct(customers.flatMap(payersOf));

  const accountRows = await inChunks(ids, (chunk) =>
    db.selectFrom("accounts").select(["id", "name", "email"]).where("id", "in", chunk).execute(),
  );
  const factRows = await inChunks(payers, (chunk) =>
    db.selectFrom("facts").select("body").where("id", "in", chunk).where("kind", "=", "customer").execute(),
  );
  const accounts = indexBy(accountRows, ({ id }): string | null => id);
  const inStripe = indexBy(
    factRows.map(({ body }) => fromJson(body)).filter((fact) => fact.kind === "customer"),
    ({ id }) => id,
  );
  const erasedAccounts = await loadErasures(db, "account", ids);
  const erasedPayers = await loadErasures(db, "payer", payers);
  const staff = new Set((await db.selectFrom("staff").select("email").execute()).map(({ email }) => email));
  const planNames = new Set(catalog.plans.map(({ name }) => name.toLowerCase()));

  const recordsOf = (customer: Customer) =>
    distinct([accounts.get(customer.account), ...payersOf(customer).map((payer) => inStripe.get(payer))]);
  const isErased = (customer: Customer) =>
    erasedAccounts.has(customer.account) || payersOf(customer).some((payer) => erasedPayers.has(payer));
  const withoutNames = (text: string, customer: Customer) =>
    distinct(recordsOf(customer).map(({ name }) => name?.trim() || null))
      .flatMap((name) => [
        { name, isPart: false },
        ...name
          .split(/[\s,]+/)
          .flatMap((part) => (part.length >= MIN_NAME_PART ? { name: part, isPart: true } : [])),
      ])
      .filter(({ name }) => name !== customer.account && !planNames.has(name.toLowerCase()))
      .reduce(removeName, text);
  const withoutEmails = (text: string, isKept: (email: string) => boolean) =>
    text.replace(EMAIL, (email) => (isKept(email.toLowerCase()) ? email : "[email]"));

  return {
    // An erased customer's name is no longer known, so it cannot be removed from the text.
    text: (typed, customer) =>
      isErased(customer)
        ? WITHHELD
        : withoutNames(
            withoutEmails(typed, (email) => staff.has(email)),
            customer,
          ),
    actor(actor, customer) {
      const [, key, person] = /^(key:[^:]+|api):(.+)$/s.exec(actor) ?? [];
      if (key === undefined || person === undefined || staff.has(person.toLowerCase())) return actor;
      if (isErased(customer)) return key;
      const own = recordsOf(customer).map(({ email }) => email?.toLowerCase());
      return `${key}:${withoutNames(
        withoutEmails(person, (email) => !own.includes(email)),
        customer,
      )}`;
    },
  };
}

/**
 * Matches whole words, except within an email. Scripts that put no spaces between words match anywhere. One word
 * of a name stays if it is written in lower case, as in "legal review" for the customer "Acme Legal".
 */
function removeName(text: string, { name, isPart }: { name: string; isPart: boolean }): string {
  if (!text.toLowerCase().includes(name.toLowerCase())) return text;
  const escaped = name.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  const letter = String.raw`[\p{sc=Latin}\p{sc=Cyrillic}\p{sc=Greek}\p{N}@]`;
  return text.replace(new RegExp(`(?<!${letter}|\\[)${escaped}(?!${letter})`, "giu"), (found) =>
    isPart && found !== name && found === found.toLowerCase() ? found : "[name]",
  );
}
