// Turns requests to settle into the accounts and unlinked payers that they concern, each with its cause.

import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { indexBy } from "~/model/collections";
import {
  accountsOf,
  changesOwners,
  isShared,
  type LinkChange,
  reassigns,
  type StoredLink,
} from "~/model/links";
import type { Target } from "~/platform/jobs/types";

export type SettleRequest = {
  target: Target;
  cause: Cause;
  /** All of the target's facts were just read from Stripe. */
  fresh?: boolean;
  /** The brake has not counted what this settle would take by moving the account's links. */
  keepsLinks?: boolean;
};

/** The brake counts what these causes take away, so they may move the links of any account that they settle. */
const REVIEWING_CAUSES: Cause["kind"][] = ["catalog", "import", "sweep"];

export const reviewsLinks = (request: SettleRequest | undefined) =>
  request !== undefined && !request.keepsLinks && REVIEWING_CAUSES.includes(request.cause.kind);

const requestForPayer = (requests: SettleRequest[], payer: string) =>
  requests.find(({ target }) => "payer" in target && target.payer === payer);

const givesWayToRow = ({ from, to }: LinkChange) => from !== null && to?.source === "app" && !isShared(to);

/** A run reads the app and recovers events with no brake, so the moves that the rows call for wait for it. */
export function isLeftToComparison(change: LinkChange, requests: SettleRequest[], catalog: Catalog): boolean {
  if (catalog.rulesEdition < 2 || !reassigns(change)) return false;
  const cause = requestForPayer(requests, change.payer)?.cause;
  if (cause?.kind === "app") return cause.run !== undefined;
  return cause?.kind === "recovered" && givesWayToRow(change) && !change.from?.provisional;
}

/** If several requests resolve to one account, the first supplies the cause, unless a link moves. */
export function resolveRequests(requests: SettleRequest[], stored: StoredLink[], changes: LinkChange[]) {
  const linkOf = new Map<string, StoredLink | null>(indexBy(stored, ({ payer }) => payer));
  for (const { payer, to } of changes) linkOf.set(payer, to);

  const byAccount = new Map<string, SettleRequest>();
  const byPayer = new Map<string, SettleRequest>();
  const fresh = new Set(requests.map(({ target, fresh }) => fresh && "account" in target && target.account));
  const review = requests.find(reviewsLinks)?.cause;
  const requested = new Set(requests.map(({ target }) => "payer" in target && target.payer));
  for (const change of changes.filter(changesOwners)) {
    const { payer, from, to } = change;
    const isRequested = requested.has(payer);
    const cause: Cause =
      review?.kind === "catalog" ? review : { kind: "link", ref: payer, ...(review && { run: review.run }) };
    // What a run changes by moving a link is not drift, and must not be blamed on a webhook.
    const losing = accountsOf(from).filter((account) => review || !accountsOf(to).includes(account));
    const gaining = !isRequested || (review && givesWayToRow(change)) ? accountsOf(to) : [];
    for (const account of [...losing, ...gaining, ...(isRequested ? [] : accountsOf(from))])
      byAccount.set(account, { target: { account }, cause, fresh: fresh.has(account) });
    if (!to && !byPayer.has(payer)) byPayer.set(payer, { target: { payer }, cause });
  }

  for (const request of requests) {
    const { target } = request;
    const accounts = "account" in target ? [target.account] : accountsOf(linkOf.get(target.payer));
    for (const account of accounts) if (!byAccount.has(account)) byAccount.set(account, request);
    if (accounts.length === 0 && "payer" in target && !byPayer.has(target.payer))
      byPayer.set(target.payer, request);
  }

  return { byAccount, byPayer };
}
