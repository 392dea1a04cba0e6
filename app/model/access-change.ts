import { type Catalog, planByKey, rankOf } from "./catalog";
import { sum } from "./collections";
import { type Access, allowanceOf } from "./entitlement";
import { formatCount, labelOf, listOf } from "./text";

export type ChangeDirection = "gain" | "loss" | "none";

/** Whether the account gains or loses access. If the plan changes, the catalog's order decides. */
export function directionOf(before: Access, after: Access, catalog: Catalog): ChangeDirection {
  if (before.plan !== after.plan && planByKey(catalog, before.plan)) {
    return rankOf(catalog, after.plan) > rankOf(catalog, before.plan) ? "gain" : "loss";
  }
  if (hasMore(before, after)) return "loss";
  return hasMore(after, before) ? "gain" : "none";
}

/** The features in which `a` gives more than `b`. */
export function extraFeatures(a: Pick<Access, "features">, b: Pick<Access, "features">): string[] {
  const size = (allowance: true | number | undefined) => (allowance === true ? Infinity : (allowance ?? 0));
  return Object.keys(a.features).filter(
    (name) => size(a.features[name]) > size(allowanceOf(b.features, name)),
  );
}

export type LimitChange = { feature: string; from: number; to: number };

/** The limits that are a number on both sides, and differ. */
export function listLimitChanges(
  before: Pick<Access, "features">,
  after: Pick<Access, "features">,
): LimitChange[] {
  return Object.entries(before.features).flatMap(([feature, from]) => {
    const to = allowanceOf(after.features, feature);
    return typeof from === "number" && typeof to === "number" && from !== to ? [{ feature, from, to }] : [];
  });
}

/** Lists features by label, with the numbers of those that are in `limits`: "SSO, Seats 5 → 7". */
export function describeFeatures(names: string[], limits: LimitChange[] = []): string {
  return describeEach(names, limits, (from, to) => `${from} → ${to}`);
}

/** The same for a limit that is wrong: "SSO, Seats (5 instead of 7)". */
export function describeWrongFeatures(names: string[], actual: Access, expected: Access): string {
  return describeEach(names, listLimitChanges(actual, expected), (from, to) => `(${from} instead of ${to})`);
}

function describeEach(names: string[], limits: LimitChange[], numbers: (from: string, to: string) => string) {
  const describe = (name: string) => {
    const limit = limits.find(({ feature }) => feature === name);
    if (!limit) return labelOf(name);
    return `${labelOf(name)} ${numbers(limit.from.toLocaleString("en-US"), limit.to.toLocaleString("en-US"))}`;
  };
  return names.map(describe).join(", ");
}

const hasMore = (a: Access, b: Access) => extraFeatures(a, b).length > 0;

export const isSameAccess = (a: Access, b: Access) => a.plan === b.plan && !hasMore(a, b) && !hasMore(b, a);

export const BRAKE_THRESHOLDS = { accounts: 10, shareOfPaying: 0.05 };

export function tripsBrake(losing: number, paying: number): boolean {
  return losing > BRAKE_THRESHOLDS.accounts && losing > paying * BRAKE_THRESHOLDS.shareOfPaying;
}

export type SettingLoss = { key: string; change: string };

/** How many overrides that have not ended name each plan or feature that a catalog lacks. */
export type OrphanedOverrides = { plan: string | null; feature: string | null; count: number }[];

/** The effect that activating a catalog would have. */
export type CatalogImpact = {
  paying: number;
  gaining: number;
  losing: number;
  /** The catalog was already replaced once. Its impact then counts every kind of loss, even a future one. */
  wasReplaced?: boolean;
  /** The file changed beside a running server, so it may be half saved. Any loss holds all of it. */
  wasSaved?: boolean;
  /** The keys in which such a file's catalog differs. */
  differences?: string[];
  /** Its changes outside the catalog that could take access or hide a loss. */
  settings?: SettingLoss[];
  /** The catalog brings the corrected rules of a newer release. */
  correctsRules?: boolean;
  /** What such a catalog lacks that the next buyer may need, such as "the plan team". */
  lacks?: string[];
  /** The overrides that the catalog would leave with no effect. */
  orphaned?: OrphanedOverrides;
  /** The first few affected accounts, with losses before gains. */
  examples: {
    account: string;
    direction: ChangeDirection;
    from: string;
    to: string;
    loses: string[];
    limits?: LimitChange[];
  }[];
};

/** How many accounts a catalog would take something from, and those of them that a page lists. */
export type ShownLosses = { losing: number; listed: string[] };

/** A page lists only the first accounts. Beyond those the number changes all the time, so it may grow a little. */
export const TOLERATED_GROWTH = 1.05;

export const listLosses = ({ losing, examples }: CatalogImpact): ShownLosses => ({
  losing,
  listed: examples.flatMap(({ account, direction }) => (direction === "loss" ? account : [])),
});

/** A catalog that was already replaced probably comes from an outdated file, so any loss holds it. */
export function catalogMustWait(impact: CatalogImpact): boolean {
  const { losing, paying, wasReplaced, wasSaved, lacks = [], settings = [], orphaned = [] } = impact;
  return wasReplaced || wasSaved
    ? losing + lacks.length + settings.length + orphaned.length > 0
    : tripsBrake(losing, paying);
}

const MAX_NAMED = 5;

function formatList(names: string[]): string {
  const more = names.length > MAX_NAMED ? [`${names.length - MAX_NAMED} more`] : [];
  return listOf([...names.slice(0, MAX_NAMED), ...more]);
}

/** Follows the verb "leave": '2 overrides with no effect, because there is no plan "pro"'. */
export function describeOrphanedOverrides(orphaned: OrphanedOverrides): string {
  const names = orphaned.map(({ plan, feature }) =>
    plan === null ? `no feature "${feature}"` : `no plan "${plan}"`,
  );
  const count = formatCount(sum(orphaned.map(({ count }) => count)), "override");
  return `${count} with no effect, because there is ${formatList(names)}`;
}

/** Says why a catalog is held, as the rest of a sentence that starts with the catalog. */
export function describeCatalogLoss(impact: CatalogImpact): string {
  const { losing, wasReplaced, wasSaved, lacks = [], settings = [], orphaned = [] } = impact;
  if (losing === 0 && lacks.length > 0) return `lacks ${formatList(lacks)}`;
  if (losing === 0 && settings.length > 0)
    return `could take access or hide a loss by changing ${formatList(settings.map(({ key }) => key))}`;
  if (losing === 0 && orphaned.length > 0) return "would stop overrides from working";
  return `would take ${wasReplaced || wasSaved ? "something" : "access"} from ${formatCount(losing, "account")}`;
}

/** A whole sentence, without its full stop. */
export function describeHeldCatalog(impact: CatalogImpact): string {
  const saved = impact.wasSaved ? "A changed config file" : "A change to the plans";
  const changed = impact.wasReplaced ? "An older version of the plans" : saved;
  const subject = impact.correctsRules ? "The switch to this release's corrected rules" : changed;
  return `${subject} ${describeCatalogLoss(impact)}`;
}

/** A sentence to follow the description of a change, with a space before it. Empty if no override is affected. */
export function noteOrphanedOverrides({ orphaned = [] }: CatalogImpact): string {
  return orphaned.length > 0 ? ` It leaves ${describeOrphanedOverrides(orphaned)}.` : "";
}

/** The same for the accounts that would lose something and that the page has no room for. */
export function noteUnlistedLosses(impact: CatalogImpact): string {
  if (listLosses(impact).listed.length >= impact.losing) return "";
  const percent = Math.round((TOLERATED_GROWTH - 1) * 100);
  return ` It also applies to accounts that are not listed here, and is refused only if the total has grown by more than ${percent}%.`;
}
