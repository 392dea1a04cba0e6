import { type Billing, emailOf, idsOfPayer } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { listRivalClaims } from "~/model/link-rules";
import {
  accountsOf,
  emailKey,
  givesWayToRows,
  isChosen,
  listClaims,
  listOwners,
  type StoredLink,
} from "~/model/links";
import { divideCustomer } from "~/model/shared-customers";
import type { UserRow } from "../users/user-row";
import type { StoredScanData } from "./stored";

export type MatchedBy = "customer_id" | "subscription_id" | "account_id" | "email";

/** One account's part of a customer that pays for several. */
export type PayerPart = { account: string; link: StoredLink };
export type PayerMatch = { payer: string; row: UserRow; by: MatchedBy; part?: PayerPart };

export type PayerMatches = {
  matches: PayerMatch[];
  /** The parts whose account has no row. */
  unmatched: PayerPart[];
  /** The other rows that claim the payer. */
  rivals: UserRow[];
  /** The rows that only Stripe names. They are rivals only if nothing else pays for their plan. */
  overruled: UserRow[];
};

/** pandas writes the id 101 as 101.0 if its column has any empty cell. */
export const idOf = ({ id }: UserRow) => id?.replace(/^(\d+)\.0$/, "$1");
const stripeIdOf = (row: UserRow) => (row.customers.length > 0 ? "customer_id" : "subscription_id");

/**
 * `match` finds a payer's rows, and the other rows that claim it. `install` has the links that a PaidUp install
 * has already made.
 */
export function createPayerMatcher(rows: UserRow[], catalog: Catalog, install?: StoredScanData) {
  const links = install?.links;
  // There may be a million rows, so these maps reference the rows directly, with no wrapper objects.
  const byStripeId = new Map<string, UserRow>();
  const moreByStripeId = new Map<string, UserRow[]>();
  /** The value is null if several rows have the email. */
  const byEmail = new Map<string | null, UserRow | null>();
  const byOtherEmail = new Map<string | null, UserRow | null>();
  const byId = new Map<string | undefined, UserRow>();
  for (const row of rows) {
    for (const id of row.subscriptions ? [...row.customers, ...row.subscriptions] : row.customers) {
      if (!byStripeId.has(id)) byStripeId.set(id, row);
      else if (!moreByStripeId.get(id)?.push(row)) moreByStripeId.set(id, [row]);
    }
    for (const other of row.otherEmails?.map(emailKey) ?? [])
      byOtherEmail.set(other, byOtherEmail.has(other) ? null : row);
    const email = emailKey(row.email);
    byEmail.set(email, byEmail.has(email) ? null : row);
    byId.set(idOf(row) ?? install?.accounts.get(row), row);
  }

  const accountOf = (row: UserRow) => idOf(row) ?? install?.accounts.get(row) ?? `row ${row.number}`;
  const directory = {
    byId: (id: string) => byId.get(id),
    byEmail: (email: string) => (byEmail.has(email) ? byEmail : byOtherEmail).get(email),
  };

  function matchParts(
    payer: string,
    facts: Billing,
    customerRows: UserRow[],
    rules: Catalog["link"],
  ): PayerMatches | null {
    const stored = links?.get(payer);
    if (catalog.rulesEdition < 2 || customerRows.length === 1 || (stored && isChosen(stored))) return null;
    const billing = { ...facts, appClaims: customerRows.map((row) => ({ payer, account: accountOf(row) })) };
    const claims = listClaims(payer, billing, rules);
    const division = divideCustomer(payer, billing, claims, stored?.account);
    if (!division) return null;

    const link = { payer, ...division, source: "metadata", provisional: false } as const;
    const rowOf = (account: string) =>
      customerRows.find((row) => accountOf(row) === account) ?? byId.get(account);
    const parts = accountsOf(link).map((account) => ({ account, link }));
    const matches = parts.flatMap((part): PayerMatch[] => {
      const row = rowOf(part.account);
      return row
        ? [{ payer, row, by: customerRows.includes(row) ? stripeIdOf(row) : "account_id", part }]
        : [];
    });
    // Metadata that names no row at all holds some other kind of id.
    if (matches.length === 0) return null;
    const rivals = listRivalClaims(
      { payer, billing, link, dependsOnPayer: () => false },
      { ...catalog, link: rules },
    );
    return {
      matches,
      unmatched: parts.filter(({ account }) => !rowOf(account)),
      rivals: distinct(rivals.map(({ account }) => rowOf(account))),
      overruled: [],
    };
  }

  const listNaming = (payer: string, billing: Billing) =>
    distinct(
      [...idsOfPayer(billing, payer), ...billing.subscriptions.map(({ id }) => id)].flatMap((id) => [
        byStripeId.get(id),
        ...(moreByStripeId.get(id) ?? []),
      ]),
    );

  /** The ids of the payer's rows, as far as they are known without metadata. */
  function listKnownIds(payer: string, billing: Billing): string[] {
    const named = listNaming(payer, billing);
    const email = emailKey(emailOf(billing, payer));
    return distinct(distinct(named.length > 0 || !email ? named : [directory.byEmail(email)]).map(idOf));
  }

  function match(payer: string, billing: Billing, rules = catalog.link): PayerMatches | null {
    const customerRows = listNaming(payer, billing);
    const divided = matchParts(payer, billing, customerRows, rules);
    if (divided) return divided;

    const stored = links?.get(payer);
    const linked = stored && byId.get(stored.account);
    const known = distinct([...customerRows, linked]);
    const owners = listOwners(payer, billing, rules, directory).filter(
      ({ source }) => source !== "email" || known.length === 0,
    );
    const [row, ...others] = new Set([...known, ...owners.map(({ account }) => account)]);
    if (!row) return null;

    const hasAuthority = catalog.rulesEdition >= 2 && (customerRows.length > 0 || stored?.source === "app");
    const firm = stored && givesWayToRows(stored) ? customerRows : known;
    const overruled = hasAuthority ? others.filter((other) => !firm.includes(other)) : [];
    const byClaim = owners[0]?.source === "email" || row.id === null ? "email" : "account_id";
    return {
      matches: [{ payer, row, by: customerRows.length > 0 ? stripeIdOf(row) : byClaim }],
      unmatched: [],
      rivals: others.filter((other) => !overruled.includes(other)),
      overruled,
    };
  }

  return { match, listKnownIds, hasId: (id: string) => byId.has(id) };
}
