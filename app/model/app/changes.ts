// Which changes of an entitlement concern the fields that an app's row has besides its plan.

import { type Catalog, planByKey } from "../catalog";
import { type Access, allowanceOf } from "../entitlement";
import { seatFeatureOf } from "../seats";
import type { AppFields } from "./row";
import { expectedAddons } from "./values";

/** An unreadable cell counts, because the next write by the app may correct it. */
export const hasComparedFields = ({ quantity, periodEnd, addons, used, unreadable }: AppFields) =>
  [quantity, periodEnd, addons, used, unreadable].some((value) => value !== undefined);

/** Whether an override's start or end changes a field that the row has. The plan is the same on both sides. */
export function overridesChangeFields(
  before: Access,
  after: Access,
  fields: AppFields,
  catalog: Catalog,
): boolean {
  const plan = planByKey(catalog, after.plan);
  const seats = plan ? seatFeatureOf(plan) : null;
  const valuesOf = (access: Access) =>
    JSON.stringify([
      fields.quantity !== undefined && [access.quantity, seats && allowanceOf(access.features, seats)],
      fields.addons && expectedAddons(access, catalog),
      fields.periodEnd !== undefined &&
        access.sources.flatMap((source) =>
          source.type === "override" && source.plan === access.plan ? source.until : [],
        ),
    ]);
  return valuesOf(before) !== valuesOf(after);
}
