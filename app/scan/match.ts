// Which of Stripe's payers belong to which row, by the same order of evidence as links.
import { emailOf } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import { claimsOn, emailKey } from "~/model/links";
import { groupBy } from "~/model/lists";
import type { StripeSide } from "./stripe-side";
import type { UserRow } from "./user-row";

export type MatchedBy = "customer_id" | "account_id" | "email";
export type Match = {
  payer: string;
  row: UserRow;
  by: MatchedBy /** Other rows that claim the payer. */;
  rivals: UserRow[];
};

/** `links` are those that a running PaidUp already has, by payer. */
export function matchPayers(
  rows: UserRow[],
  side: StripeSide,
  catalog: Catalog,
  links: Map<string, string>,
): Match[] {
  const byCustomer = groupBy(
    rows.flatMap((row) => row.customers.map((customer) => ({ customer, row }))),
    ({ customer }) => customer,
  );
  // pandas writes a column of whole numbers that has a gap as 101.0.
  const byId = new Map(rows.map((row) => [row.id?.replace(/^(\d+)\.0$/, "$1"), row]));
  const byEmail = groupBy(rows, ({ email }) => emailKey(email));

  return side.payers.flatMap((payer): Match[] => {
    const billing = side.billingOf([payer]);
    const named = [links.get(payer), ...claimsOn(payer, billing, catalog.link).map(({ account }) => account)];
    const own = byCustomer.get(payer)?.map(({ row }) => row) ?? [];
    const [row, ...rivals] = new Set([
      ...own,
      ...named.flatMap((id) => (id === undefined ? [] : (byId.get(id) ?? []))),
    ]);
    if (row) return [{ payer, row, by: own.length > 0 ? "customer_id" : "account_id", rivals }];

    const email = emailKey(emailOf(billing, payer));
    const [only, another] = (email && byEmail.get(email)) || [];
    return only && !another ? [{ payer, row: only, by: "email", rivals: [] }] : [];
  });
}
