import type { ListName } from "~/model/runs";
import { SECOND } from "~/model/time";
import type { ListRequest } from "./fetch";
import type { ObjectType } from "./objects";

type SweepList = {
  type: ObjectType;
  /** A run cannot go on without it. */
  required?: true;
  /** It grows for ever and its old entries do not change, so only the recent ones are read again. */
  windowed?: true;
  request(filter: { created?: { gte: number } }): ListRequest;
};

export const SWEEP_LISTS: Record<ListName, SweepList> = {
  prices: { type: "price", request: () => (sdk, page) => sdk.prices.list({ active: true, ...page }) },
  archived_prices: {
    type: "price",
    request: () => (sdk, page) => sdk.prices.list({ active: false, ...page }),
  },
  customers: { type: "customer", required: true, request: () => (sdk, page) => sdk.customers.list(page) },
  subscriptions: {
    type: "subscription",
    required: true,
    request: () => (sdk, page) => sdk.subscriptions.list({ status: "all", ...page }),
  },
  invoices: {
    type: "invoice",
    windowed: true,
    request: (filter) => (sdk, page) => sdk.invoices.list({ ...filter, ...page }),
  },
  open_invoices: {
    type: "invoice",
    request: () => (sdk, page) => sdk.invoices.list({ status: "open", ...page }),
  },
  checkouts: {
    type: "checkout",
    windowed: true,
    request: (filter) => (sdk, page) =>
      sdk.checkout.sessions.list({ status: "complete", ...filter, ...page }),
  },
  open_checkouts: {
    type: "checkout",
    request: () => (sdk, page) => sdk.checkout.sessions.list({ status: "open", ...page }),
  },
  refunds: {
    type: "refund",
    windowed: true,
    request: (filter) => (sdk, page) => sdk.refunds.list({ ...filter, ...page }),
  },
  disputes: { type: "dispute", request: () => (sdk, page) => sdk.disputes.list(page) },
};

export function createdSince(time: number | null): { created?: { gte: number } } {
  return time === null ? {} : { created: { gte: Math.max(0, Math.floor(time / SECOND)) } };
}
