import { toIso } from "~/model/time";

const pathBuilder = (folder: string) => (id: string) => `/${folder}/${encodeURIComponent(id)}`;

export const accountPath = pathBuilder("accounts");
export const customerPath = pathBuilder("customers");
export const eventPath = pathBuilder("events");
export const runPath = pathBuilder("runs");
export const statementPath = pathBuilder("statements");

export function personPath({
  account,
  payer,
}: {
  account: string | null;
  payer: string | null;
}): string | null {
  if (account !== null) return accountPath(account);
  return payer && customerPath(payer);
}

export function withQuery(path: string, values: Record<string, string | null | undefined>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(values)) if (value) query.set(name, value);
  return query.size > 0 ? `${path}?${query}` : path;
}

/** Returns the path of the account's history at the minute of `at`, or at the present if `at` is omitted. */
export function accountHistoryPath(account: string, at?: number): string {
  const iso = at === undefined ? "" : toIso(at);
  return withQuery(`${accountPath(account)}/history`, {
    date: iso.slice(0, 10),
    time: iso.slice(11, 16),
  });
}

export const messagePath = pathBuilder("deliveries/sent");
export const sentMessagesPath = (filter: Record<string, string | undefined> = {}) =>
  withQuery("/deliveries/sent", filter);
export const endpointPath = pathBuilder("endpoints");

/** Returns the paths of the pages that a customer's signed link opens. */
export function customerWebhookPaths(token = "") {
  const home = `my-webhooks/${token}`;
  return {
    home: `/${home}`,
    endpoint: pathBuilder(`${home}/endpoints`),
    message: pathBuilder(`${home}/messages`),
  };
}
