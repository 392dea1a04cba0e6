// Decides which link a payer should have, and which claims are left for staff to settle.
import type { Billing } from "./billing";
import type { Catalog } from "./catalog";
import { distinct } from "./collections";
import { hasEnded, isGuest } from "./facts";
import {
  type AccountDirectory,
  accountsOf,
  type Claim,
  givesWayToRows,
  isChosen,
  isFromStripe,
  isShared,
  isWrongLink,
  listClaims,
  listOwners,
  type StoredLink,
} from "./links";
import { divideCustomer, findOwners, namedBySubscriptions, rowsAmong } from "./shared-customers";

export type LinkQuestion = {
  payer: string;
  /** All the facts of this one payer. */
  billing: Billing;
  link: StoredLink | null;
  /** Whether the account's row in the app shows a paid plan that nothing but this payer could pay for. */
  dependsOnPayer(account: string): boolean;
};

/** Returns the link that the payer should have now, which is usually the one that it has. */
export function decideLink(
  question: LinkQuestion,
  catalog: Catalog,
  byEmail: AccountDirectory<string>["byEmail"],
): StoredLink | null {
  const { payer, billing, link, dependsOnPayer } = question;
  if (link && isChosen(link)) return link;
  const choose = (current: StoredLink | null) => chooseLink(payer, billing, catalog.link, current, byEmail);
  if (catalog.rulesEdition < 2) return choose(link);

  const claims = listClaims(payer, billing, catalog.link, { withOpenCheckouts: true });
  const rows = rowsAmong(claims);
  const wasShared = link !== null && isShared(link);
  const losers = listLosers(link, rows);
  const isKept = losers.some(dependsOnPayer);

  const division = divideCustomer(payer, billing, claims, link?.account);
  if (division && (rows.length !== 1 || (wasShared && isKept))) {
    const source = rows.length > 1 && rows.includes(division.account) ? "app" : "metadata";
    return { payer, ...division, source, provisional: false };
  }
  const isUnlinked =
    link !== null && accountsOf(link).some((account) => isWrongLink(billing, payer, account));
  const isObsolete = link?.source === "client_reference_id" && !catalog.link.clientReferenceId;
  if (isKept && !isUnlinked && !isObsolete) return link;
  return choose(wasShared || isObsolete || losers.length > 0 ? null : link);
}

/** The linked accounts that must give way to the rows that name the customer. */
function listLosers(link: StoredLink | null, rows: string[]): string[] {
  if (!link || rows.length === 0 || !givesWayToRows(link)) return [];
  return accountsOf(link).filter((account) => !rows.includes(account));
}

/**
 * Gives a payer with no link, or a provisional one, to the strongest claim.
 *
 * A link made by email, or before the customer object arrived, is provisional. Otherwise the order of the
 * webhooks would decide who gets the plan.
 */
function chooseLink(
  payer: string,
  billing: Billing,
  rules: Catalog["link"],
  current: StoredLink | null,
  byEmail: AccountDirectory<string>["byEmail"],
): StoredLink | null {
  if (current && !current.provisional) return current;
  const [owner] = listOwners(payer, billing, rules, { byId: (id) => id, byEmail });
  if (!owner || isWrongLink(billing, payer, owner.account)) return current;
  const customerUnseen = billing.customers.length === 0;
  if (current && (owner.source === "email" || customerUnseen)) return current;
  const provisional =
    owner.source === "email" || (customerUnseen && !isGuest(payer) && owner.source !== "app");
  return { payer, account: owner.account, source: owner.source, provisional, shares: [] };
}

/** Returns the claims that contest the link, strongest first. */
export function listRivalClaims(question: LinkQuestion & { link: StoredLink }, catalog: Catalog): Claim[] {
  const { payer, billing, link, dependsOnPayer } = question;
  const claims = listClaims(payer, billing, catalog.link);
  const others = claims.filter(({ account }) => account !== link.account);
  if (catalog.rulesEdition < 2 || others.length === 0) return others;

  const rows = rowsAmong(claims);
  if (rows.length !== 1 && !isChosen(link) && divideCustomer(payer, billing, claims, link.account)) {
    // A subscription that names nobody may be for a row that has no other.
    const ownerOf = findOwners(billing, claims);
    const isUndecided = billing.subscriptions.some((each) => !hasEnded(each) && !ownerOf(each));
    return others.filter(
      ({ source, account }) => isUndecided && source === "app" && !accountsOf(link).includes(account),
    );
  }
  if (rows.length === 0) return others;

  // A link that gives way is no conflict, even while its move waits for the brake.
  const losers = listLosers(link, rows);
  if (rows.length === 1 && losers.length > 0 && !losers.some(dependsOnPayer)) return [];
  return others.filter(({ source, account }) => source === "app" || dependsOnPayer(account));
}

/** The accounts for which the rules above may ask `dependsOnPayer`. */
export function listOverruledAccounts(
  { payer, billing, link }: Omit<LinkQuestion, "dependsOnPayer">,
  catalog: Catalog,
): string[] {
  if (catalog.rulesEdition < 2 || billing.appClaims.length === 0) return [];
  const claims = listClaims(payer, billing, catalog.link);
  const rows = rowsAmong(claims);
  const accounts = distinct([...claims.map(({ account }) => account), ...listLosers(link, rows)]);
  return accounts.filter((account) => !rows.includes(account));
}

/** Whether one more subscription that names another account would divide the customer. */
export function mayBeShared(link: StoredLink, billing: Billing, catalog: Catalog): boolean {
  if (isShared(link)) return true;
  const claims = listClaims(link.payer, billing, catalog.link);
  const hasOwnMetadata = rowsAmong(claims).length < 2 && claims.some(({ on }) => on === link.payer);
  return !isChosen(link) && !hasOwnMetadata && namedBySubscriptions(billing, claims).length > 0;
}

/** Whether only Stripe's side ties the payer to this account, and no row of the app confirms it. */
function isUnconfirmed(link: StoredLink, account: string, { appClaims }: Billing): boolean {
  const isNamed = appClaims.some((claim) => claim.payer === link.payer && claim.account === account);
  return !isNamed && (isFromStripe(link) || account !== link.account);
}

/**
 * Whether the account has the payer only by a link that must give way to the row of another account. This also
 * holds while the brake keeps the old rules in force, so that no fix writes to a stranger's row meanwhile.
 */
export function isOverruled(link: StoredLink, account: string, billing: Billing, catalog: Catalog): boolean {
  const rows = rowsAmong(listClaims(link.payer, billing, catalog.link));
  if (isShared(link) && rows.length > 1) return false;
  return listLosers(link, rows).includes(account);
}

/** Whether the app may by now have a row that moves or divides the link. `isNew` is set if it was just made. */
export function needsAppRead(link: StoredLink, billing: Billing, catalog: Catalog, isNew: boolean): boolean {
  if (isChosen(link)) return false;
  const accounts = accountsOf(link);
  if (isNew && accounts.some((account) => isUnconfirmed(link, account, billing))) return true;
  const named = namedBySubscriptions(billing, listClaims(link.payer, billing, catalog.link));
  return named.some((account) => !accounts.includes(account));
}
