import { countOrphanedOverrides } from "~/billing/overrides/effects";
import { describeOrphanedOverrides } from "~/model/access-change";
import { findActiveCatalog, findHeldCatalog } from "~/platform/install/catalogs";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

/** Reports the overrides whose plan or feature is gone, or would be under plans that are not in force yet. */
export async function checkOverrides({ db, clock, catalog }: DoctorContext): Promise<DoctorCheck[]> {
  const inForce = db && (await findActiveCatalog(db))?.catalog;
  if (!db || !inForce) return [];
  const { warning } = createCheckBuilders("Overrides");
  const proposed = (await findHeldCatalog(db))?.catalog ?? catalog;
  const already = await countOrphanedOverrides(db, inForce, clock.now());
  const next = await countOrphanedOverrides(db, proposed, clock.now(), inForce);
  const checks: DoctorCheck[] = [];
  if (already.length > 0)
    checks.push(
      warning(
        `A change to the plans left ${describeOrphanedOverrides(already)}.`,
        "Make each one again under the new name, or put the old name back. They are listed under Overrides in the dashboard.",
      ),
    );
  if (next.length > 0)
    checks.push(
      warning(
        `A change to the plans that is not in force yet would leave ${describeOrphanedOverrides(next)}.`,
        "An override does not follow a new name. To change only what people read, keep the plan's key and set its name.",
      ),
    );
  return checks;
}
