// Which of a sweep's changes may be applied without a person.
import type { Settled } from "~/accounts/settle";
import type { Catalog } from "~/model/catalog";
import { directionOf } from "~/model/access-change";
import type { Fact } from "~/model/facts";
import type { Repair } from "~/reconcile/runs/types";
import { accessAt } from "~/model/entitlement";

export function losesAccess({ account, before, after }: Settled, catalog: Catalog): boolean {
  return account !== null && directionOf(before, after, catalog) === "loss";
}

export function differs({ account, before, after, credits }: Settled, catalog: Catalog): boolean {
  return account !== null && (directionOf(before, after, catalog) !== "none" || credits.moved !== 0);
}

/** Under `all`, what this refuses is applied later, if the brake allows. */
export function appliesAtOnce(repair: Repair, settled: Settled, catalog: Catalog): boolean {
  if (settled.account === null) return true;
  if (losesAccess(settled, catalog) || settled.credits.moved < 0) return false;
  if (repair === "all") return true;

  // An end date is a revocation too, only later.
  const { before, after } = settled.standings;
  const endsSooner = directionOf(accessAt(before, Infinity), accessAt(after, Infinity), catalog) === "loss";
  return repair === "grants"
    ? !endsSooner || differs(settled, catalog)
    : !endsSooner && !differs(settled, catalog);
}

/** Of an account's facts that cannot all be applied, the ones to try alone, so that what is due is still granted. */
export function isHarmless(repair: Repair, fact: Fact): boolean {
  if (fact.kind === "customer") return !fact.deleted;
  return repair !== "none" && ["invoice", "checkout", "payment"].includes(fact.kind);
}
