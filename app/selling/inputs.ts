import { z } from "zod";
import { textUpTo } from "~/platform/validation";
import { SALE_INTERVALS } from "~/model/orders";

const MAX_QUANTITY = 100_000;
const quantityError = "must be a whole number from 1 to 100,000";

const address = textUpTo(2000).refine(
  (text) => /^https?:\/\/\S+$/i.test(text) && URL.canParse(text),
  "must be an address that starts with https:// or http://",
);

export const checkoutInput = z.object({
  plan: textUpTo(64),
  interval: z.enum(SALE_INTERVALS, "must be day, week, month, year or once").nullish(),
  currency: textUpTo(16)
    .regex(/^[A-Za-z]{3}$/, "must be a code such as usd")
    .toLowerCase()
    .nullish(),
  quantity: z.int(quantityError).min(1, quantityError).max(MAX_QUANTITY, quantityError).nullish(),
  successUrl: address,
  cancelUrl: address,
  key: textUpTo(255).nullish(),
});

export const portalInput = z.object({ returnUrl: address });
