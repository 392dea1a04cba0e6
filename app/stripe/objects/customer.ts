import { z } from "zod";
import type { Customer } from "~/model/facts";
import { discountSchema } from "./discount";
import {
  compiledParser,
  emailField,
  idField,
  metadataField,
  orNull,
  type ParsedStripeObject,
  payerFields,
} from "./fields";

const schema = z.object({
  id: idField,
  email: orNull(emailField),
  name: orNull(z.string()),
  metadata: metadataField,
  discount: orNull(discountSchema),
  deleted: z.boolean().nullish(),
  customer_account: payerFields.customer_account,
});

const parseFields = compiledParser(schema);

export function parseCustomer(raw: unknown, eventType?: string): ParsedStripeObject {
  const customer = parseFields(raw);
  const fact: Customer = {
    kind: "customer",
    id: customer.id,
    email: customer.email,
    name: customer.name,
    metadata: customer.metadata,
    discount: customer.discount?.id ?? null,
    // A `customer.deleted` event carries the customer as it was before, so only the event type shows the
    // deletion.
    deleted: customer.deleted === true || eventType === "customer.deleted",
    ...(customer.customer_account && { customerAccount: customer.customer_account }),
  };
  return { facts: [fact, ...(customer.discount?.facts ?? [])], isComplete: true };
}
