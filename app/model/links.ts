import { isAccountId } from "./account-id";
import type { Billing } from "./billing";
import { emailOf } from "./billing";
import type { Catalog } from "./catalog";
import { isGuest, type Metadata, payerOfCheckout } from "./facts";

export type LinkSource = "api" | "staff" | "order" | "app" | "metadata" | "client_reference_id" | "email";

export type Link = { payer: string; account: string };

/** A value in Stripe or the app that names a payer's account. `on` is the id of the object that has it. */
export type Claim = { account: string; source: LinkSource; on: string };

/** Returns the claims on a payer, strongest first. Each object makes at most one claim. */
export function listClaims(payer: string, billing: Billing, { metadataKeys }: Catalog["link"]): Claim[] {
  const byAge = <T extends { createdAt: number }>(objects: T[]) =>
    objects.sort((a, b) => a.createdAt - b.createdAt);
  const checkouts = byAge(
    billing.checkouts.filter(
      (checkout) =>
        payerOfCheckout(checkout) === payer && checkout.state !== "open" && checkout.state !== "expired",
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
  for (const { id, metadata, reference } of checkouts) {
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

export type StoredLink = Link & { source: LinkSource; provisional: boolean };

/** Replaces a payer's link. `from` and `to` are equal when a provisional link only becomes final. */
export type LinkChange = { payer: string; from: string | null; to: StoredLink | null; actor?: string };

/**
 * Returns the link that a payer with no link, or a provisional one, should have now. Null if nothing changes.
 *
 * A link made by email, or before the customer object arrived, is provisional, and is later replaced by the
 * strongest claim. Otherwise the order of the webhooks would decide who gets the plan.
 */
export function chooseLink(
  payer: string,
  billing: Billing,
  rules: Catalog["link"],
  { isLinked, byEmail }: { isLinked: boolean; byEmail: AccountDirectory<string>["byEmail"] },
): StoredLink | null {
  const [owner] = listOwners(payer, billing, rules, { byId: (id) => id, byEmail });
  if (!owner || isWrongLink(billing, payer, owner.account)) return null;
  const customerUnseen = billing.customers.length === 0;
  if (isLinked && (owner.source === "email" || customerUnseen)) return null;
  const provisional =
    owner.source === "email" || (customerUnseen && !isGuest(payer) && owner.source !== "app");
  return { payer, ...owner, provisional };
}

export function isWrongLink({ wrongLinks }: Billing, payer: string | null, account: string): boolean {
  return wrongLinks.some((link) => link.payer === payer && link.account === account);
}

/** Rejects values such as "undefined", which would otherwise link many payers to one account. */
function asAccountId(value: string | null | undefined): string | null {
  const text = value?.trim() ?? "";
  return isAccountId(text) && !/^(undefined|null|none|nil|NaN|\[object Object\])$/i.test(text) ? text : null;
}

/** Normalises an email for comparison. */
export function emailKey(email: string | null | undefined): string | null {
  return email?.trim().normalize("NFC").toLowerCase() || null;
}
