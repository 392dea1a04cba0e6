/** The scopes that an API key can have. Every route under `/v1` requires exactly one. */
export const SCOPE_DESCRIPTIONS = {
  check: "Check access, read entitlements and log decisions",
  read: "Read history, events, runs, findings, leaks and overrides",
  accounts: "Save and link accounts",
  sell: "Start Checkouts, read their orders and open the billing portal",
  spend: "Spend credits",
  credits: "Adjust credits",
  overrides: "Grant, extend and revoke overrides",
  repair: "Start runs, replay events, fix and dismiss findings",
  release: "Release changes that are held for review",
  publish: "Publish the app's own events, and make links to customers' webhook pages",
  webhooks: "Manage every endpoint, and read and replay the outbox",
  statements: "Issue and read monthly statements",
  metrics: "Read /metrics",
};

export type Scope = keyof typeof SCOPE_DESCRIPTIONS;
export const SCOPES = Object.keys(SCOPE_DESCRIPTIONS) as Scope[];
