import { type Billing, idsOfPayer } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { emailKey, listOwners } from "~/model/links";
import type { UserRow } from "./user-row";

export type MatchedBy = "customer_id" | "account_id" | "email";
export type PayerMatch = { payer: string; row: UserRow; by: MatchedBy };

/**
 * Returns a function that finds a payer's row, and the other rows that claim it. `links` maps a payer to the
 * account that a PaidUp install has already linked it to.
 */
export function createPayerMatcher(rows: UserRow[], catalog: Catalog, links?: Map<string, string>) {
  // There may be a million rows, so these maps reference the rows directly, with no wrapper objects.
  const byCustomer = new Map<string, UserRow>();
  const moreByCustomer = new Map<string, UserRow[]>();
  /** The value is null if several rows have the email. */
  const byEmail = new Map<string | null, UserRow | null>();
  const byId = new Map<string | undefined, UserRow>();
  for (const row of rows) {
    for (const customer of row.customers) {
      if (!byCustomer.has(customer)) byCustomer.set(customer, row);
      else if (!moreByCustomer.get(customer)?.push(row)) moreByCustomer.set(customer, [row]);
    }
    const email = emailKey(row.email);
    byEmail.set(email, byEmail.has(email) ? null : row);
    // pandas writes the id 101 as 101.0 if its column has any empty cell.
    byId.set(row.id?.replace(/^(\d+)\.0$/, "$1"), row);
  }

  const directory = { byId: (id: string) => byId.get(id), byEmail: (email: string) => byEmail.get(email) };

  return (payer: string, billing: Billing): { match: PayerMatch; rivals: UserRow[] } | null => {
    const customerRows = distinct(
      idsOfPayer(billing, payer).flatMap((id) => [byCustomer.get(id), ...(moreByCustomer.get(id) ?? [])]),
    );
    const linked = links?.get(payer);
    const known = distinct([...customerRows, linked === undefined ? null : byId.get(linked)]);
    const owners = listOwners(payer, billing, catalog.link, directory).filter(
      ({ source }) => source !== "email" || known.length === 0,
    );
    const [row, ...rivals] = new Set([...known, ...owners.map(({ account }) => account)]);
    if (!row) return null;
    const byClaim = owners[0]?.source === "email" ? "email" : "account_id";
    return { match: { payer, row, by: customerRows.length > 0 ? "customer_id" : byClaim }, rivals };
  };
}
