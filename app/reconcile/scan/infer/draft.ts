// Drafts a config for `paidup init`, with the inference of a scan that has no config.

import type { StripeClient } from "~/stripe/client";
import { isStripeFailure } from "~/stripe/failure";
import { fetchProducts } from "~/stripe/products";
import { withTemporaryDatabase } from "~db/sqlite/temporary";
import { readStripeForScan } from "../read-stripe";
import type { ScanProgress, UserReading } from "../standalone";
import type { UserRow } from "../users/user-row";
import { type Inference, inferFromProducts, inferFromSales, limitNotes, withEveryPrice } from "./infer";

type DraftOptions = {
  /** The app's rows show which metadata key has its ids, and which plan a lifetime deal gives. */
  readRows?(reading: UserReading): Promise<UserRow[]>;
  onProgress?(progress: ScanProgress): void;
};

export async function draftFromStripe(
  stripe: StripeClient,
  { readRows, onProgress }: DraftOptions = {},
): Promise<Pick<Inference, "draft" | "catalog" | "planValues" | "notes">> {
  const now = Date.now();
  const products = await fetchProducts(stripe);
  const first = inferFromProducts(products, now);
  const prices = products.flatMap((product) => product.prices);
  const rows = (await readRows?.({ catalog: first.catalog, planValues: {}, prices, now })) ?? null;

  return withTemporaryDatabase(async (db) => {
    const notes: string[] = [];
    try {
      await readStripeForScan(stripe, db, {
        catalog: withEveryPrice(first),
        now,
        expected: [],
        // Invoices and reversals matter here only for one-time purchases.
        skipped: first.offers.some(({ once }) => once)
          ? ["open_invoices", "open_checkouts", "charges"]
          : ["invoices", "open_invoices", "open_checkouts", "charges", "credit_notes", "refunds", "disputes"],
        onProgress: (lists) => onProgress?.({ step: "stripe", lists }),
      });
    } catch (error) {
      if (!isStripeFailure(error, "forbidden")) throw error;
      notes.push(`${error.message} So add-ons, seats and the metadata key may be missing from the draft.`);
    }
    const final = await inferFromSales(first, db.read, rows, now);
    const undecided = final.inferred.undecided.map(
      ({ offer }) =>
        `"${offer.name}" is sold once, and is drafted as a plan for life. Change that if it is a pass, gives another plan or gives none.`,
    );
    return { ...final, notes: [...notes, ...final.notes, ...limitNotes(undecided)] };
  });
}
