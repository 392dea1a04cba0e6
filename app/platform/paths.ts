import { toIso } from "~/model/time";

const under = (folder: string) => (id: string) => `/${folder}/${encodeURIComponent(id)}`;

export const accountPath = under("accounts");
export const customerPath = under("customers");
export const eventPath = under("events");
export const runPath = under("runs");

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

/** What an account had in the minute of `at`, or has now. */
export function pastPath(account: string, at?: number): string {
  const moment = at === undefined ? "" : toIso(at);
  return withQuery(`${accountPath(account)}/history`, {
    date: moment.slice(0, 10),
    time: moment.slice(11, 16),
  });
}

export const messagePath = under("deliveries/sent");
export const sentPath = (filter: Record<string, string | undefined> = {}) =>
  withQuery("/deliveries/sent", filter);
export const endpointPath = under("endpoints");

/** The pages that a customer's signed link opens. */
export function customerPaths(token = "") {
  const home = `my-webhooks/${token}`;
  return { home: `/${home}`, endpoint: under(`${home}/endpoints`), message: under(`${home}/messages`) };
}
