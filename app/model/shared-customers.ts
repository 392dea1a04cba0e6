// One customer may pay for several accounts. Each of them then has its own part of the customer's facts.
import type { Billing } from "./billing";
import type { Catalog } from "./catalog";
import { compareText, distinct, groupBy, indexBy } from "./collections";
import type { Checkout, Fact, Subscription } from "./facts";
import { accountsOf, type Claim, isShared, type Share, type StoredLink } from "./links";
import { subscriptionsById } from "./lookups";

/** The account that has whatever names no account, and the objects that belong to the others. */
type Division = { account: string; shares: Share[] };

export const rowsAmong = (claims: Claim[]) =>
  distinct(claims.map(({ account, source }) => (source === "app" ? account : null)));

/** The accounts that the subscriptions name in their own metadata. */
export const namedBySubscriptions = ({ subscriptions }: Billing, claims: Claim[]) =>
  distinct(
    claims.map(({ account, on }) => (subscriptionsById(subscriptions, on).length > 0 ? account : null)),
  );

/**
 * Divides a customer among the accounts that its subscriptions name. Returns null if they do not decide whose
 * it is. `claims` includes those of open Checkouts.
 */
export function divideCustomer(
  payer: string,
  billing: Billing,
  claims: Claim[],
  linkedTo: string | undefined,
): Division | null {
  const rows = rowsAmong(claims);
  const named = namedBySubscriptions(billing, claims);
  const decidesBetweenRows = rows.length > 1 && named.some((account) => rows.includes(account));
  const hasOwnMetadata = rows.length < 2 && claims.some(({ on }) => on === payer);
  if (hasOwnMetadata || (named.length < 2 && !decidesBetweenRows)) return null;

  const ownerOf = findOwners(billing, claims);
  const sales = [...billing.subscriptions, ...billing.checkouts.filter(isPurchase)].sort(
    (a, b) => a.createdAt - b.createdAt || compareText(a.id, b.id),
  );
  const owners = distinct(sales.map(ownerOf));
  // A first sale that names nobody was for a row that no later sale names.
  const unnamedRows = sales[0] && !ownerOf(sales[0]) ? rows.filter((row) => !owners.includes(row)) : [];
  const account = unnamedRows.find((row) => row === linkedTo) ?? unnamedRows[0] ?? owners[0];
  if (account === undefined) return null;

  const shares = [...billing.subscriptions, ...billing.checkouts].flatMap((object) => {
    const owner = ownerOf(object);
    return owner && owner !== account && owners.includes(owner) ? { object: object.id, account: owner } : [];
  });
  return { account, shares: shares.sort((a, b) => compareText(a.object, b.object)) };
}

const isPurchase = ({ mode, state }: Checkout) =>
  mode === "payment" && state !== "open" && state !== "expired";

/** A subscription's own metadata comes before what its Checkout says. */
export function findOwners({ checkouts }: Billing, claims: Claim[]) {
  const firstClaims = indexBy(claims.filter(({ source }) => source !== "app").reverse(), ({ on }) => on);
  const claimOn = (id: string | null | undefined) => firstClaims.get(id ?? "");
  // A reference that differs from its subscription's metadata is some other id, such as the buyer's.
  const otherIds = checkouts.flatMap(({ id, subscription }) => {
    const [own, named] = [claimOn(id), claimOn(subscription)];
    return own?.source === "client_reference_id" && named && named.account !== own.account ? own.account : [];
  });
  const namedBy = (id: string | null | undefined) => {
    const claim = claimOn(id);
    return claim?.source === "client_reference_id" && otherIds.includes(claim.account)
      ? null
      : claim?.account;
  };
  return (object: Subscription | Checkout) =>
    object.kind === "checkout"
      ? (namedBy(object.subscription) ?? namedBy(object.id))
      : (namedBy(object.id) ?? namedBy(checkouts.find(({ subscription }) => subscription === object.id)?.id));
}

/** A fact's own id, and those by which it refers to other facts of the same sale. */
const idsIn = (fact: Fact) =>
  [
    fact.id,
    "subscription" in fact ? fact.subscription : null,
    "invoice" in fact ? fact.invoice : null,
    "payment" in fact ? fact.payment : null,
    "purchase" in fact ? fact.purchase : null,
  ].filter((id) => typeof id === "string");

/** Keeps the customer itself, and the account's own sales with their invoices, payments and reversals. */
export function factsOfAccount(facts: Fact[], link: StoredLink, account: string): Fact[] {
  if (!isShared(link)) return facts;
  const mentions = groupBy(
    facts.flatMap((fact) => idsIn(fact).map((id) => ({ id, fact }))),
    ({ id }) => id,
  );
  const owners = new Map(link.shares.map((share) => [share.object, share.account]));
  // A map's iterator also visits the entries that are added during the loop.
  for (const [id, owner] of owners) {
    for (const related of (mentions.get(id) ?? []).flatMap(({ fact }) => idsIn(fact)))
      if (!owners.has(related)) owners.set(related, owner);
  }
  const untraced = facts.filter(
    (fact) => fact.kind !== "customer_charge" || mentions.get(fact.payment)?.length === 1,
  );
  for (const [charge, invoice] of matchChargesToInvoices(untraced)) {
    const owner = owners.get(invoice);
    if (owner) owners.set(charge, owner);
  }
  return facts.filter(({ kind, id }) => kind === "customer" || (owners.get(id) ?? link.account) === account);
}

/** A charge does not name its invoice, so it goes with the newest one that then asked for the same amount. */
function matchChargesToInvoices(facts: Fact[]): [charge: string, invoice: string][] {
  const invoices = facts
    .flatMap((fact) => (fact.kind === "invoice" && fact.status !== "void" ? fact : []))
    .sort((a, b) => b.createdAt - a.createdAt);
  return facts
    .flatMap((fact) => (fact.kind === "customer_charge" && fact.state !== "failed" ? fact : []))
    .sort((a, b) => a.createdAt - b.createdAt)
    .flatMap(({ id, amount, createdAt: at }): [string, string][] => {
      const index = invoices.findIndex(
        ({ amountDue, createdAt, paidAt }) =>
          amountDue === amount && createdAt <= at && at <= (paidAt ?? Infinity),
      );
      return index < 0 ? [] : invoices.splice(index, 1).map((invoice) => [id, invoice.id]);
    });
}

export const listOwnFacts = (billing: Billing): Fact[] =>
  Object.values(billing).flatMap((list) =>
    Array.isArray(list) ? list.flatMap((item) => ("kind" in item ? item : [])) : [],
  );

/** Of the accounts that one payer pays for, returns the one that the fact is about. */
export function findOwner<Account extends { billing: Billing }>(accounts: Account[], fact: Fact | undefined) {
  if (accounts.length < 2) return accounts[0];
  return accounts.find(({ billing }) => listOwnFacts(billing).some(({ id }) => id === fact?.id));
}

/** The other accounts that these customers pay for. */
export const listSharers = (links: StoredLink[], account: string | null) =>
  distinct(links.flatMap(accountsOf)).filter((other) => other !== account);

/**
 * Leaves out the invoices that arrived before their subscription, if that subscription may name another
 * account. Otherwise this account could spend their credits meanwhile.
 */
export function withoutEarlyInvoices(
  billing: Billing,
  mayBeShared: (payer: string) => boolean,
  { rulesEdition }: Catalog,
): Billing {
  if (rulesEdition < 2) return billing;
  const invoices = billing.invoices.filter(
    ({ customer, subscription }) =>
      subscription === null ||
      subscriptionsById(billing.subscriptions, subscription).length > 0 ||
      !mayBeShared(customer),
  );
  return invoices.length === billing.invoices.length ? billing : { ...billing, invoices };
}
