import type { StripeMode } from "./client";

const PATH_BY_PREFIX: Record<string, string> = {
  cus: "customers",
  sub: "subscriptions",
  in: "invoices",
  pi: "payments",
  ch: "payments",
  py: "payments",
  dp: "disputes",
  du: "disputes",
  price: "prices",
  prod: "products",
  evt: "events",
};

/** Returns the URL of the object's page in Stripe's dashboard, or null if it has no page. */
export function stripeDashboardUrl(id: string, mode: StripeMode): string | null {
  const prefix = /^([a-z]+)_/.exec(id)?.[1] ?? "";
  if (!Object.hasOwn(PATH_BY_PREFIX, prefix)) return null;
  const base = mode === "test" ? "https://dashboard.stripe.com/test" : "https://dashboard.stripe.com";
  return `${base}/${PATH_BY_PREFIX[prefix]}/${encodeURIComponent(id)}`;
}
