import type { Generated } from "kysely";
import type { OrderState, OrderTerms, SalePrice } from "~/model/orders";
import type { Json } from "../json";

export type OrderTables = {
  orders: {
    seq: Generated<number>;
    id: string;
    account_id: string;
    /** Set while the order is pending. An account has at most one pending order per slot. */
    slot: string | null;
    plan: string;
    terms: Json<OrderTerms>;
    price: Json<SalePrice>;
    customer: string;
    success_url: string;
    cancel_url: string;
    /** Null until Stripe has created the Checkout. Nobody can pay before then. */
    checkout_id: string | null;
    url: string | null;
    state: OrderState;
    failure: string | null;
    created_at: number;
    /** How many times the order was checked with Stripe, and when it was last checked. */
    checks: number;
    checked_at: number;
  };

  /** The app's idempotency keys. Several can refer to one order. */
  order_keys: { account_id: string; key: string; order_id: string };

  /** Recent requests for a Checkout or the portal, for rate limiting. */
  sale_attempts: { seq: Generated<number>; account_id: string; at: number };
};
