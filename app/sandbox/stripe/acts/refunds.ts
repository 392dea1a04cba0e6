import { requireCount } from "~/demo/stripe/billing/amounts";
import { amountRefunded } from "~/demo/stripe/render/payment";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { paidCharge } from "./paid-charge";

export class RefundActs {
  constructor(private readonly world: World) {}

  /** Refunds what is left of a payment, or `amount` of it. Nothing is canceled. */
  create(payment: string, options: { amount?: number } = {}): string {
    const { world } = this;
    const charge = paidCharge(world, payment);
    const left = charge.intent.amount - amountRefunded(charge);
    const { amount = left } = options;
    if (left === 0 || amount > left)
      throw new Error(`The charge ${charge.id} has only ${left} left to refund.`);

    const refund = world.tables.refund.add({
      object: "refund",
      ...world.newRow("re"),
      charge,
      amount: requireCount(amount, "A refund", 1),
      status: "succeeded",
    });
    world.emit("refund.created", refund);
    world.change("charge.refunded", charge, () => charge.refunds.push(refund));
    return refund.id;
  }

  /** The money comes back. Only the refund's own events say so: there is none about the charge. */
  fail(id: string): void {
    const refund = this.world.tables.refund.get(id);
    if (refund.status === "failed") throw new Error(`The refund ${id} has already failed.`);
    this.world.change("refund.updated", refund, () => Object.assign(refund, { status: "failed" }));
    this.world.emit("charge.refund.updated", refund);
    this.world.emit("refund.failed", refund);
  }
}
