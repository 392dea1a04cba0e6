import type { Features } from "~/model/catalog";
import { allowanceOf } from "~/model/entitlement";
import { labelOf } from "~/model/text";
import type { AccessChange } from "~/billing/overrides/history";
import { usePlanName } from "../shell/root-data";

export function listFeatures(features: Features): string {
  const names = Object.entries(features).map(
    ([name, limit]) => labelOf(name) + (limit === true ? "" : ` (${limit})`),
  );
  return names.join(", ") || "None";
}

function onlyIn(features: Features, other: Features): Features {
  return Object.fromEntries(
    Object.entries(features).filter(([name, limit]) => allowanceOf(other, name) !== limit),
  );
}

/** The plan before and after, or the features that differ where the plan stayed. */
export function BeforeAndAfter({ before, after }: AccessChange) {
  const nameOf = usePlanName();
  const named = ({ plan, status }: typeof before) => (status === "blocked" ? "Blocked" : nameOf(plan));
  if (named(before) !== named(after)) return `${named(before)} → ${named(after)}`;

  const [had, has] = [onlyIn(before.features, after.features), onlyIn(after.features, before.features)];
  // A limit that moved is told once, by its new value.
  for (const name of Object.keys(has)) delete had[name];
  const parts = [named(after)];
  if (Object.keys(has).length > 0) parts.push(`now with ${listFeatures(has)}`);
  if (Object.keys(had).length > 0) parts.push(`now without ${listFeatures(had)}`);
  return parts.length > 1 ? parts.join(", ") : `${named(after)}, unchanged`;
}
