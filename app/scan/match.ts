// Which of Stripe's payers belong to which row, by the same order of evidence as links.
import { emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { claimsOn, emailKey } from "~/model/links";
import { distinct } from "~/model/collections";
import type { StripeSide } from "./stripe-side";
import type { UserRow } from "~/reconcile/scan/user-row";

export type MatchedBy = "customer_id" | "account_id" | "email";
export type Match = {
  payer: string;
  row: UserRow;
  by: MatchedBy /** Other rows that claim the payer. */;
  rivals: readonly UserRow[];
};

const NO_RIVALS: Match["rivals"] = [];

/** `links` are those that a running PaidUp already has, by payer. */
export function matchPayers(
  rows: UserRow[],
  payers: string[],
  side: StripeSide,
  catalog: Catalog,
  links: Map<string, string>,
): Match[] {
  // There may be a million rows, so these hold nothing but the rows themselves.
  const byCustomer = new Map<string, UserRow>();
  const alsoNaming = new Map<string, UserRow[]>();
  /** Null where several rows have it. */
  const byEmail = new Map<string | null, UserRow | null>();
  const byId = new Map<string | undefined, UserRow>();
  for (const row of rows) {
    for (const customer of row.customers) {
      if (!byCustomer.has(customer)) byCustomer.set(customer, row);
      else if (!alsoNaming.get(customer)?.push(row)) alsoNaming.set(customer, [row]);
    }
    const email = emailKey(row.email);
    byEmail.set(email, byEmail.has(email) ? null : row);
    // pandas writes a column of whole numbers that has a gap as 101.0.
    byId.set(row.id?.replace(/^(\d+)\.0$/, "$1"), row);
  }

  return payers.flatMap((payer): Match[] => {
    const billing = side.billingOf([payer]);
    const named = [links.get(payer), ...claimsOn(payer, billing, catalog.link).map(({ account }) => account)];
    const own = distinct([byCustomer.get(payer), ...(alsoNaming.get(payer) ?? [])]);
    const [row, ...rivals] = new Set([
      ...own,
      ...named.flatMap((id) => (id === undefined ? [] : (byId.get(id) ?? []))),
    ]);
    const by = own.length > 0 ? "customer_id" : "account_id";
    if (row) return [{ payer, row, by, rivals: rivals.length > 0 ? rivals : NO_RIVALS }];

    const email = emailKey(emailOf(billing, payer));
    const only = email && byEmail.get(email);
    return only ? [{ payer, row: only, by: "email", rivals: NO_RIVALS }] : [];
  });
}
