// What is left to pay of Stripe's open invoices, by how long they have been past due.
import { sql } from "kysely";
import { z } from "zod";
import { loadPeopleByPayer, withEmails } from "~/billing/accounts/people";
import { loadLinks } from "~/billing/links/links";
import { isShared } from "~/model/links";
import { DAY } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { DEFAULT_PAGE_SIZE, type PageRequest } from "~db/paging";
import { currencyParam } from "./queries";

export const INVOICE_AGES = ["current", "1-30", "31-60", "61-90", "over-90"] as const;
export type InvoiceAge = (typeof INVOICE_AGES)[number];

/** The first and last of each age's whole days past due. */
const DAYS_OF_AGE: Record<InvoiceAge, [first: number | null, last: number | null]> = {
  current: [null, 0],
  "1-30": [1, 30],
  "31-60": [31, 60],
  "61-90": [61, 90],
  "over-90": [91, null],
};

export const agingParamsSchema = z.object({
  currency: currencyParam,
  age: z.enum(INVOICE_AGES, "There is no such age.").optional(),
});
type AgingParams = z.infer<typeof agingParamsSchema>;

/** An invoice that is not `unfinished` is one that Stripe no longer has. */
function selectOpenInvoices(db: Sql, age: InvoiceAge | undefined, now: number) {
  const [first, last] = age ? DAYS_OF_AGE[age] : [null, null];
  let query = db.selectFrom("facts").where("owed_currency", "is not", null).where("unfinished", "=", 1);
  if (first !== null) query = query.where("due_at", "<=", now - first * DAY);
  if (last !== null) query = query.where("due_at", ">", now - (last + 1) * DAY);
  return query;
}

/** A total for each currency that has an open invoice of this age, or of any age. */
export function sumOpenInvoices(db: Sql, age: InvoiceAge | undefined, now: number) {
  return selectOpenInvoices(db, age, now)
    .select(({ fn }) => [
      "owed_currency as currency",
      fn.sum<number>("owed_amount").as("amount"),
      fn.countAll<number>().as("count"),
    ])
    .groupBy("owed_currency")
    .$narrowType<{ currency: string }>()
    .execute();
}

/** Oldest first. The cursor is the last row's due time and id. */
export async function listOpenInvoices(
  db: Sql,
  { currency, age }: AgingParams,
  now: number,
  page: PageRequest,
) {
  const { cursor, limit = DEFAULT_PAGE_SIZE } = page;
  const [, lastDue, lastId] = /^(\d{1,15})\.([\w-]+)$/.exec(cursor ?? "") ?? [];
  if (cursor && !lastId)
    throw new AppError("invalid", "The cursor is not one that this list gave out.", "cursor");
  let query = selectOpenInvoices(db, age, now).where("owed_currency", "=", currency);
  if (lastId) query = query.where(sql<boolean>`(due_at, id) > (${Number(lastDue)}, ${lastId})`);
  const rows = await query
    .select(["body", "owed_amount"])
    .orderBy("due_at")
    .orderBy("id")
    .limit(limit + 1)
    .execute();

  const invoices = rows.slice(0, limit).flatMap(({ body, owed_amount: owed }) => {
    const fact = fromJson(body);
    return fact.kind === "invoice" && owed !== null ? [{ ...fact, owed }] : [];
  });
  const payers = invoices.map(({ customer }) => customer);
  const personOf = await loadPeopleByPayer(db, payers);
  // A customer that pays for several accounts is listed as the customer.
  const shared = new Set((await loadLinks(db, "payer", payers)).filter(isShared).map(({ payer }) => payer));
  const data = invoices.map(({ id, number, customer, subscription, amountDue, owed, dueAt }) => ({
    ...personOf(customer),
    ...(shared.has(customer) && { account: null }),
    invoice: id,
    number,
    subscription,
    dueAt,
    daysPastDue: Math.max(0, Math.floor((now - dueAt) / DAY)),
    billed: { amount: amountDue, currency },
    owed: { amount: owed, currency },
  }));
  const last = rows.length > limit ? data.at(-1) : undefined;
  return { data: await withEmails(db, data), next: last ? `${last.dueAt}.${last.invoice}` : null };
}
