/** A webhook endpoint, as Stripe lists it. A list that 0.1.0 stored has no `createdAt`. */
export type StripeEndpoint = { url: string; enabled: boolean; events: string[]; createdAt?: number };

export function receivesEventType(endpoint: StripeEndpoint, eventType: string): boolean {
  return endpoint.enabled && (endpoint.events.includes("*") || endpoint.events.includes(eventType));
}

/** The endpoints at PaidUp's public URL, or else all, since any could reach PaidUp through a proxy. */
export function findOwnEndpoints<Endpoint extends { url: string }>(
  publicUrl: string | null,
  endpoints: Endpoint[],
): Endpoint[] {
  const own = endpoints.filter(({ url }) => publicUrl !== null && url.startsWith(`${publicUrl}/`));
  return own.length > 0 ? own : endpoints;
}
