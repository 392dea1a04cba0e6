/** A webhook endpoint, as Stripe lists it. */
export type Endpoint = { url: string; enabled: boolean; events: string[] };

export function sends(endpoint: Endpoint, eventType: string): boolean {
  return endpoint.enabled && (endpoint.events.includes("*") || endpoint.events.includes(eventType));
}

/** Those at PaidUp's own address. Where none is, any of them may lead here through a proxy. */
export function endpointsLeadingTo(publicUrl: string | null, endpoints: Endpoint[]): Endpoint[] {
  const own = endpoints.filter(({ url }) => publicUrl !== null && url.startsWith(`${publicUrl}/`));
  return own.length > 0 ? own : endpoints;
}
