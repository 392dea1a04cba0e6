import { isAccountId } from "./account-id";
import type { Billing } from "./billing";
import { emailOf } from "./billing";
import type { Catalog } from "./catalog";
import { distinct } from "./collections";
import { type Metadata, payerOfCheckout } from "./facts";

export type LinkSource = "api" | "staff" | "order" | "app" | "metadata" | "client_reference_id" | "email";

export type Link = { payer: string; account: string };

/** A value in Stripe or the app that names a payer's account. `on` is the id of the object that has it. */
export type Claim = { account: string; source: LinkSource; on: string };

/** Returns the claims on a payer, strongest first. Each object makes at most one claim. */
export function listClaims(
  payer: string,
  billing: Billing,
  { metadataKeys, clientReferenceId }: Catalog["link"],
  { withOpenCheckouts = false } = {},
): Claim[] {
  const byAge = <T extends { createdAt: number }>(objects: T[]) =>
    objects.sort((a, b) => a.createdAt - b.createdAt);
  const checkouts = byAge(
    billing.checkouts.filter(
      (checkout) =>
        payerOfCheckout(checkout) === payer &&
        (withOpenCheckouts || (checkout.state !== "open" && checkout.state !== "expired")),
    ),
  );
  const metadataOwners = [
    ...billing.customers.filter(({ id }) => id === payer),
    ...byAge(billing.subscriptions.filter(({ customer }) => customer === payer)),
    ...checkouts,
  ];
  const namedBy = (metadata: Metadata) =>
    metadataKeys
      .map((key) => (Object.hasOwn(metadata, key) ? asAccountId(metadata[key]) : null))
      .find(Boolean);

  const claims = billing.appClaims
    .filter((claim) => claim.payer === payer)
    .map(({ account }): Claim => ({ account, source: "app", on: account }));
  for (const { id, metadata } of metadataOwners) {
    const account = namedBy(metadata);
    if (account) claims.push({ account, source: "metadata", on: id });
  }
  for (const { id, metadata, reference } of clientReferenceId ? checkouts : []) {
    const account = asAccountId(reference);
    if (account && !namedBy(metadata)) claims.push({ account, source: "client_reference_id", on: id });
  }
  return claims.filter(({ account }) => !isWrongLink(billing, payer, account));
}

/** Finds accounts for linking. `byEmail` finds none if several accounts have the email. */
export type AccountDirectory<Account> = {
  byId(id: string): Account | undefined;
  byEmail(email: string): Account | null | undefined;
};

/** Returns the accounts that claim a payer, strongest first, or else the account with the payer's email. */
export function listOwners<Account>(
  payer: string,
  billing: Billing,
  rules: Catalog["link"],
  { byId, byEmail }: AccountDirectory<Account>,
): { account: Account; source: LinkSource }[] {
  const claimed = listClaims(payer, billing, rules).flatMap(({ account: id, source }) => {
    const account = byId(id);
    return account === undefined ? [] : [{ account, source }];
  });
  const email = claimed.length === 0 && emailKey(emailOf(billing, payer));
  const account = email && byEmail(email);
  return account ? [{ account, source: "email" }] : claimed;
}

/** A subscription or Checkout that belongs to another account than the one that its customer is linked to. */
export type Share = { object: string; account: string };

/** `account` has everything of the payer that `shares`, which is sorted by object, does not list. */
export type StoredLink = Link & { source: LinkSource; provisional: boolean; shares: Share[] };

/** Replaces a payer's link. */
export type LinkChange = { payer: string; from: StoredLink | null; to: StoredLink | null; actor?: string };

/** The accounts that the payer pays for, with the linked one first. */
export const accountsOf = (link: StoredLink | null | undefined): string[] =>
  link ? distinct([link.account, ...link.shares.map(({ account }) => account)]) : [];

export const isShared = (link: StoredLink | null | undefined) => (link?.shares.length ?? 0) > 0;

/** A person or the app asked for this link, so no rule moves or divides it. */
export const isChosen = ({ source }: StoredLink) => ["api", "staff", "order"].includes(source);

export const isFromStripe = ({ source }: StoredLink) =>
  source === "metadata" || source === "client_reference_id";

/** Whether a row that names the customer overrules the link. That includes a link from a row that no longer does. */
export const givesWayToRows = (link: StoredLink) =>
  isFromStripe(link) || isShared(link) || link.source === "app";

const sharesIn = (link: StoredLink | null) =>
  isShared(link) ? JSON.stringify(link?.shares.map(({ object, account }) => [object, account])) : "";

/** Whether the change does more than make a link final or give it another source. */
export const changesOwners = ({ from, to }: Pick<LinkChange, "from" | "to">) =>
  from?.account !== to?.account || sharesIn(from) !== sharesIn(to);

/** Whether the change may take something from an account. */
export const reassigns = (change: LinkChange) => change.from !== null && changesOwners(change);

export const isSameLink = (from: StoredLink | null, to: StoredLink | null) =>
  from === to ||
  (!changesOwners({ from, to }) && from?.source === to?.source && from?.provisional === to?.provisional);

export function isWrongLink({ wrongLinks }: Billing, payer: string | null, account: string): boolean {
  return wrongLinks.some((link) => link.payer === payer && link.account === account);
}

/** Rejects values such as "undefined", which would otherwise link many payers to one account. */
export function asAccountId(value: string | null | undefined): string | null {
  const text = value?.trim() ?? "";
  return isAccountId(text) && !/^(undefined|null|none|nil|NaN|\[object Object\])$/i.test(text) ? text : null;
}

/** Normalises an email for comparison. */
export function emailKey(email: string | null | undefined): string | null {
  return email?.trim().normalize("NFC").toLowerCase() || null;
}
