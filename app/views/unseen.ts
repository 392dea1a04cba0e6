import { findInStripe } from "~/reconcile/fix/check-stripe";
import type { Services } from "~/services";
import { isStripeFailure } from "~/stripe/failure";

export type Unseen = { payers: string[]; failure: string | null };

/** What Stripe has for a search that found nothing here. Null if Stripe cannot be asked for such a text. */
export async function unseenInStripe(services: Services, text: string): Promise<Unseen | null> {
  try {
    const payers = await findInStripe(services, text);
    return payers && { payers, failure: null };
  } catch (error) {
    if (!isStripeFailure(error)) throw error;
    return { payers: [], failure: error.message };
  }
}
