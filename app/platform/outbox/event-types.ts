// The types of event that PaidUp sends, and which endpoints get them.

export const WEBHOOK_TYPES = {
  "entitlement.changed": "An account's access has a new version",
  "credits.changed": "Credits were granted, spent, adjusted or taken back",
  "payment.failed": "An attempt to collect an invoice failed",
  "override.granted": "An override came into force",
  "override.extended": "An override took over from one that ended sooner",
  "override.revoked": "An override was ended early",
  "override.expired": "An override reached its end",
  "finding.opened": "A problem with an account's billing was found",
  "finding.resolved": "It was put right",
  "finding.dismissed": "Staff decided that it needs no fix",
  "endpoint.disabled": "Another endpoint kept failing, and was disabled",
  "endpoint.test": "Someone asked for a test. It is sent whatever the endpoint asks for",
};
export type WebhookType = keyof typeof WEBHOOK_TYPES;

export const isOwnType = (type: string) => Object.hasOwn(WEBHOOK_TYPES, type);

/** Oldest first. An endpoint stays on the one that it was made with. */
export const PAYLOAD_VERSIONS = [1] as const;
export type PayloadVersion = (typeof PAYLOAD_VERSIONS)[number];
export const LATEST_VERSION: PayloadVersion = 1;

/** `patterns` are types, families such as `finding.*`, or `*`. */
export function asksFor(patterns: string[], type: string): boolean {
  return patterns.some((pattern) =>
    pattern.endsWith("*") ? type.startsWith(pattern.slice(0, -1)) : pattern === type,
  );
}

type Listener = { account: string | null; events: string[] };

/** The app's own events are for its customers. The operator gets one only by naming it or its family. */
export function hears(
  { account, events }: Listener,
  event: { account: string | null; type: string },
): boolean {
  if (account !== null) return account === event.account && asksFor(events, event.type);
  return asksFor(isOwnType(event.type) ? events : events.filter((pattern) => pattern !== "*"), event.type);
}
