import { endSubscription } from "~/demo/stripe/billing/status";
import type { Card, Metadata } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { livingCustomer, mergeMetadata } from "./orders";

export type CustomerDetails = { email?: string | null; name?: string | null; metadata?: Metadata };

export class CustomerActs {
  constructor(private readonly world: World) {}

  create(options: CustomerDetails & { id?: string; card?: Card } = {}): string {
    const customer = this.world.tables.customer.add({
      object: "customer",
      ...this.world.newRow("cus", options.id),
      email: options.email ?? null,
      name: options.name ?? null,
      metadata: { ...options.metadata },
      card: options.card ?? "works",
      deleted: false,
      currency: null,
      balances: {},
      invoiceCount: 0,
      subscriptions: [],
    });
    this.world.emit("customer.created", customer);
    return customer.id;
  }

  update(id: string, details: CustomerDetails): void {
    const customer = livingCustomer(this.world, id);
    const { email = customer.email, name = customer.name } = details;
    const metadata = mergeMetadata(customer.metadata, details.metadata);
    this.world.change("customer.updated", customer, () => Object.assign(customer, { email, name, metadata }));
    this.world.tables.customer.reindex(customer);
  }

  /** Decides the fate of every charge from now on. It retries nothing by itself. */
  setCard(id: string, card: Card): void {
    livingCustomer(this.world, id).card = card;
  }

  /** Cancels the customer's subscriptions too. */
  delete(id: string): void {
    const customer = livingCustomer(this.world, id);
    for (const subscription of customer.subscriptions) {
      if (subscription.endedAt === null) endSubscription(this.world, subscription, "cancellation_requested");
    }
    // The event carries the customer as it last was; only the API answers with the stub.
    this.world.emit("customer.deleted", customer);
    customer.deleted = true;
    customer.card = "none";
  }
}
