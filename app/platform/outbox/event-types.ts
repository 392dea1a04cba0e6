// The types of event that PaidUp sends, and which endpoints get them.

export const WEBHOOK_TYPES = {
  "entitlement.changed": "An account's access changed",
  "credits.changed": "Credits were granted, spent, adjusted or taken back",
  "payment.failed": "An attempt to collect an invoice failed",
  "override.granted": "An override came into force",
  "override.extended": "An override took over from one that ended sooner",
  "override.revoked": "An override was ended early",
  "override.expired": "An override reached its end",
  "finding.opened": "A problem with an account's billing was found, or a dismissed one was reopened",
  "finding.resolved": "A billing problem was put right",
  "finding.dismissed": "Staff decided that a billing problem needs no fix",
  "endpoint.disabled": "Another endpoint kept failing, and was disabled",
  "endpoint.test": "Someone asked for a test. It is sent whatever the endpoint asks for",
};

/** What customers read in place of the names that use a term of the staff. */
export const CUSTOMER_TYPE_LABELS = new Map([
  ["finding.opened", "Billing problem found"],
  ["finding.resolved", "Billing problem put right"],
  ["finding.dismissed", "Billing problem needs no fix"],
]);

export type WebhookType = keyof typeof WEBHOOK_TYPES;

export const isBuiltInEventType = (type: string) => Object.hasOwn(WEBHOOK_TYPES, type);

/** Oldest first. An endpoint keeps the version that it was created with. */
export const PAYLOAD_VERSIONS = [1] as const;
export type PayloadVersion = (typeof PAYLOAD_VERSIONS)[number];
export const LATEST_PAYLOAD_VERSION: PayloadVersion = 1;

/** `patterns` are types, families such as `finding.*`, or `*`. */
export function matchesEventPatterns(patterns: string[], type: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith("*") ? type.startsWith(pattern.slice(0, -1)) : pattern === type,
  );
}

type EndpointFilter = { account: string | null; events: string[] };

/**
 * Events that the app publishes are meant for its customers. An operator's endpoint gets one only by listing
 * its type or family, not through `*`.
 */
export function shouldReceiveEvent(
  { account, events }: EndpointFilter,
  event: { account: string | null; type: string },
): boolean {
  if (account !== null) return account === event.account && matchesEventPatterns(events, event.type);
  return matchesEventPatterns(
    isBuiltInEventType(event.type) ? events : events.filter((pattern) => pattern !== "*"),
    event.type,
  );
}
