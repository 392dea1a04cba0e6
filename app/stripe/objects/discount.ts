import { z } from "zod";
import type { Discount } from "~/model/facts";
import { amountField, idField, orNull, timeField } from "./fields";

const coupon = z
  .object({
    percent_off: orNull(z.number()),
    amount_off: orNull(amountField),
    duration: z.string().nullish(),
  })
  .nullish()
  .catch(null);

/** Parses a discount's id, and its terms if the coupon is expanded. */
export const discountSchema = z.union([
  idField.transform((discountId) => ({ id: discountId, facts: [] })),
  z
    .object({
      id: idField.default("discount"),
      end: orNull(timeField),
      coupon,
      source: z.object({ coupon }).nullish(),
    })
    .transform((discount) => {
      const terms = discount.source?.coupon ?? discount.coupon;
      // Discounts in the oldest API versions have no id, so their terms cannot be stored.
      if (!terms || discount.id === "discount") return { id: discount.id, facts: [] };
      const fact: Discount = {
        kind: "discount",
        id: discount.id,
        percentOff: terms.percent_off,
        amountOff: terms.amount_off,
        once: terms.duration === "once",
        endsAt: discount.end,
      };
      return { id: discount.id, facts: [fact] };
    }),
]);
