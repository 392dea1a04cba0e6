import { loadPayersByAnchor } from "~/billing/facts/store";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { isCustomerAccountId } from "~/stripe/customer-ids";
import { isStripeFailure, nullOnFailure } from "~/stripe/failure";
import { fetchObject } from "~/stripe/fetch";

/** Returns the customer that an Accounts v2 id stands for. Any other id is returned as it is. */
export async function resolveCustomerId({ db, stripe }: Services, id: string): Promise<string> {
  if (!isCustomerAccountId(id)) return id;
  const known = (await loadPayersByAnchor(db.read, [id])).get(id);
  if (known) return known;

  const fetched = await nullOnFailure("rejected", fetchObject(stripe, "customer", id)).catch((error) => {
    throw isStripeFailure(error) ? new AppError("unavailable", error.message) : error;
  });
  const customer = fetched?.[0]?.fact.id;
  if (customer) return customer;
  throw new AppError("invalid", `Stripe has no customer with the account ${id}.`, "stripeCustomerId");
}
