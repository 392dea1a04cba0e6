import type { Charge, PaymentIntent } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";

export type Outcome = Charge["status"];

const EFFECTS = {
  succeeded: { status: "succeeded", event: "payment_intent.succeeded" },
  pending: { status: "processing", event: "payment_intent.processing" },
  failed: { status: "requires_payment_method", event: "payment_intent.payment_failed" },
} as const;

export function createIntent(
  world: World,
  fields: Pick<PaymentIntent, "customer" | "email" | "invoice" | "amount" | "currency">,
): PaymentIntent {
  const intent = world.tables.payment_intent.add({
    object: "payment_intent",
    ...world.newRow("pi"),
    ...fields,
    status: "requires_payment_method",
    charge: null,
  });
  world.emit("payment_intent.created", intent);
  return intent;
}

/** Makes a new charge, or concludes the bank debit that is under way. */
export function chargeIntent(world: World, intent: PaymentIntent, outcome: Outcome): void {
  if (intent.charge?.status !== "pending") {
    intent.charge = world.tables.charge.add({
      object: "charge",
      ...world.newRow(outcome === "pending" ? "py" : "ch"),
      intent,
      method: outcome === "pending" ? "us_bank_account" : "card",
      status: outcome,
      disputed: false,
      refunds: [],
    });
  }
  intent.charge.status = outcome;
  intent.status = EFFECTS[outcome].status;
  world.emit(`charge.${outcome}`, intent.charge);
  world.emit(EFFECTS[outcome].event, intent);
}
