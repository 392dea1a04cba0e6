/** What an API key may be allowed. Every route under `/v1` needs exactly one. */
export const SCOPES = [
  "check",
  "read",
  "accounts",
  "sell",
  "spend",
  "credits",
  "overrides",
  "repair",
  "release",
  "publish",
  "webhooks",
  "metrics",
] as const;
export type Scope = (typeof SCOPES)[number];

export const SCOPE_MEANINGS: Record<Scope, string> = {
  check: "Check access, read entitlements and log decisions",
  read: "Read history, events, runs, findings and overrides",
  accounts: "Save and link accounts",
  sell: "Start Checkouts, read their orders and open the billing portal",
  spend: "Spend credits",
  credits: "Adjust credits",
  overrides: "Grant, extend and revoke overrides",
  repair: "Start runs, replay events, fix and dismiss findings",
  release: "Release what the brake holds",
  publish: "Publish the app's own events, and make links to customers' webhook pages",
  webhooks: "Manage every endpoint, and read and replay the outbox",
  metrics: "Read /metrics",
};
