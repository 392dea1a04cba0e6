import { requireCount } from "~/demo/stripe/billing/amounts";
import type { Coupon, Interval, Metadata, Price, Tier } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";

export type PriceOptions = {
  id?: string;
  /** A product's id. Without one, a product is made and called `name`. */
  product?: string;
  name?: string;
  /** In minor units. Not used by a tiered price. */
  amount?: number;
  currency?: string;
  /** The amounts in further currencies, such as `{ eur: 4500 }`. */
  otherCurrencies?: Record<string, number>;
  /** Monthly unless given. */
  interval?: Interval["unit"] | "once";
  intervalCount?: number;
  metered?: boolean;
  tiers?: Tier[];
  tiersMode?: Price["tiersMode"];
  /** Taken from the price that holds it, if any. */
  lookupKey?: string;
  nickname?: string;
  metadata?: Metadata;
};

export type CouponOptions = ({ percentOff: number } | { amountOff: number; currency?: string }) & {
  id?: string;
  name?: string;
  /** For good unless given. */
  duration?: "once" | "forever" | { months: number };
};

export class CatalogActs {
  constructor(private readonly world: World) {}

  product(name: string, options: { id?: string; metadata?: Metadata } = {}): string {
    const product = this.world.tables.product.add({
      object: "product",
      ...this.world.newRow("prod", options.id),
      name,
      active: true,
      metadata: { ...options.metadata },
    });
    this.world.emit("product.created", product);
    return product.id;
  }

  price(options: PriceOptions): string {
    const { world } = this;
    const { interval: unit = "month", lookupKey = null } = options;
    const amount = requireCount(options.amount ?? 0, "An amount");
    const count = requireCount(options.intervalCount ?? 1, "An interval count", 1);
    const productId = options.product ?? this.product(options.name ?? options.id ?? lookupKey ?? "Product");
    const product = world.tables.product.get(productId);
    if (lookupKey !== null) this.#releaseLookupKey(lookupKey);

    const price = world.tables.price.add({
      object: "price",
      ...world.newRow("price", options.id),
      product,
      active: true,
      currency: options.currency ?? "usd",
      amount,
      otherCurrencies: { ...options.otherCurrencies },
      interval: unit === "once" ? null : { unit, count },
      metered: options.metered ?? false,
      tiers: options.tiers ?? null,
      tiersMode: options.tiersMode ?? "graduated",
      lookupKey,
      nickname: options.nickname ?? null,
      metadata: { ...options.metadata },
    });
    world.emit("price.created", price);
    return price.id;
  }

  moveLookupKey(lookupKey: string, toPrice: string): void {
    const price = this.world.tables.price.get(toPrice);
    if (price.lookupKey === lookupKey) return;
    this.#releaseLookupKey(lookupKey);
    this.#updatePrice(price, { lookupKey });
  }

  makeDefault(priceId: string): void {
    const { product } = this.world.tables.price.get(priceId);
    this.world.change("product.updated", product, () => Object.assign(product, { defaultPrice: priceId }));
  }

  /** It can no longer be bought, and keeps its subscribers. */
  archivePrice(id: string): void {
    this.#updatePrice(this.world.tables.price.get(id), { active: false });
  }

  archiveProduct(id: string): void {
    const product = this.world.tables.product.get(id);
    this.world.change("product.updated", product, () => Object.assign(product, { active: false }));
  }

  coupon(options: CouponOptions): string {
    const { duration = "forever" } = options;
    const size: Pick<Coupon, "percentOff" | "amountOff" | "currency"> =
      "percentOff" in options
        ? { percentOff: options.percentOff, amountOff: null, currency: null }
        : { percentOff: null, amountOff: options.amountOff, currency: options.currency ?? "usd" };

    const coupon = this.world.tables.coupon.add({
      object: "coupon",
      ...this.world.newRow("coupon", options.id),
      ...size,
      name: options.name ?? null,
      duration: typeof duration === "string" ? duration : "repeating",
      months: typeof duration === "string" ? null : duration.months,
      timesRedeemed: 0,
    });
    this.world.emit("coupon.created", coupon);
    return coupon.id;
  }

  #releaseLookupKey(lookupKey: string): void {
    const holder = this.world.tables.price.rows.find((price) => price.lookupKey === lookupKey);
    if (holder) this.#updatePrice(holder, { lookupKey: null });
  }

  #updatePrice(price: Price, changes: Partial<Price>): void {
    this.world.change("price.updated", price, () => Object.assign(price, changes));
  }
}
