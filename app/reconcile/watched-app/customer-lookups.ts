// Asks Stripe for the customers that the app names and no list had. Lists leave out deleted customers and those
// on test clocks, so only a 404 shows that Stripe has never had one.

import { formatCount } from "~/model/text";
import { type ActiveRun, addRunWarning, checkpoint } from "~/reconcile/runs/active-run";
import { isStripeFailure } from "~/stripe/failure";
import { fetchObject } from "~/stripe/fetch";
import { chunks, inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { insertNew } from "~db/insert";
import { countOfQuery } from "~db/paging";

/** Stripe rations reads, and a table from the other mode names thousands of such customers. */
const MAX_LOOKUPS_PER_RUN = 200;
const MAX_CONCURRENT_LOOKUPS = 4;

const selectUnaskedCustomers = (db: Sql) =>
  db
    .selectFrom("app_rows")
    .select("customer")
    .distinct()
    .where((eb) => eb(eb.fn("substr", ["customer", eb.lit(1), eb.lit(4)]), "=", "cus_"))
    .where("customer", "not like", "% %")
    .where(({ not, exists, selectFrom }) =>
      not(exists(selectFrom("facts").select("id").whereRef("facts.payer", "=", "app_rows.customer"))),
    )
    .where(({ not, exists, selectFrom }) => {
      const asked = selectFrom("customer_lookups as asked").select("found");
      return not(exists(asked.whereRef("asked.customer", "=", "app_rows.customer")));
    })
    .$narrowType<{ customer: string }>();

/** Call this after the sweep. Each answer is stored, so a customer is asked for once. */
export async function lookUpUnlistedCustomers(run: ActiveRun): Promise<void> {
  const { db } = run.services;
  await db.write((tx) =>
    tx
      .deleteFrom("customer_lookups")
      .where(({ not, exists, selectFrom }) => {
        const rows = selectFrom("app_rows").select("account_id");
        return not(exists(rows.whereRef("app_rows.customer", "=", "customer_lookups.customer")));
      })
      .execute(),
  );
  // Without the whole list, nearly every customer would have to be asked for.
  if (run.report.lists.customers?.state !== "done") return;

  const unasked = await selectUnaskedCustomers(db.read)
    .orderBy("customer")
    .limit(MAX_LOOKUPS_PER_RUN + 1)
    .execute();
  const lookUp = async ({ customer }: { customer: string }) => ({
    customer,
    found: Number((await fetchObject(run.stripe, "customer", customer)) !== null),
  });
  try {
    for (const batch of chunks(unasked.slice(0, MAX_LOOKUPS_PER_RUN), MAX_CONCURRENT_LOOKUPS)) {
      run.signal.throwIfAborted();
      const answers = await Promise.all(batch.map(lookUp));
      await db.write(async (tx) => {
        await insertNew(tx, "customer_lookups", answers, "customer");
        await checkpoint(tx, run);
      });
    }
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    return addRunWarning(run, `Some customer ids in the app were not checked with Stripe. ${error.message}`);
  }
  if (unasked.length <= MAX_LOOKUPS_PER_RUN) return;
  const left = await countOfQuery(db.read.selectFrom(selectUnaskedCustomers(db.read).as("unasked")));
  addRunWarning(
    run,
    `The app names ${formatCount(left, "more customer")} that Stripe's list lacks. Each run asks for ${MAX_LOOKUPS_PER_RUN}, so these are not checked yet.`,
  );
}

/** Those of the customers for which Stripe answered that it has none. */
export async function listCustomersNotFound(db: Sql, customers: string[]): Promise<string[]> {
  const rows = await inChunks(customers, (chunk) =>
    db
      .selectFrom("customer_lookups")
      .select("customer")
      .where("customer", "in", chunk)
      .where("found", "=", 0)
      .execute(),
  );
  return rows.map(({ customer }) => customer);
}
