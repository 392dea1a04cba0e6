// Edits of paidup.yaml in the middle of a history. The oracle follows the catalog that should be in force.
import { reassessHeldCatalog, releaseHeldCatalog } from "~/billing/entitlements/catalog-change";
import type { Random } from "~/demo/random";
import { toIso } from "~/model/time";
import { findHeldCatalog } from "~/platform/install/catalogs";
import { BRAKE_ALLOWS, COHORT_OFFER } from "./brake";
import { buildSimConfig, OFFERS, SIM_LATE_PLAN, type SimPolicy } from "./catalog";
import { compareAllWithOracle } from "./checkpoint";
import { SimFailure } from "./failure";
import { isKnownToPaidUp, type SimHistory } from "./history";
import { expectedEntitlement, isExpectedLoss } from "./oracle/access";
import type { SimState } from "./state";
import { migrateUnlistedRows } from "./watched-app/handler";

type CatalogEdit = { name: string; change(policy: SimPolicy): Partial<SimPolicy> };

const setLimit = (name: string, plan: string, limit: number): CatalogEdit => ({
  name,
  change: ({ projectLimits }) => ({ projectLimits: { ...projectLimits, [plan]: limit } }),
});

export const lowerCohortLimit = setLimit("a cohort's limit is lowered", COHORT_OFFER.plan.key, 6);

/** No edit undoes another, since a catalog that was already replaced is held by other rules. */
export function randomCatalogEdits(random: Random): CatalogEdit[] {
  const { starter, team, projects, pass, lifetime } = OFFERS;
  const edits: CatalogEdit[] = [
    setLimit("a limit changes", random.pick([starter, team, projects]).plan.key, random.pick([1, 8, 80])),
    {
      name: "grace days change",
      change: ({ graceDays }) => ({
        graceDays: random.pick([0, 2, 10, 45].filter((days) => days !== graceDays)),
      }),
    },
    {
      name: "a price is listed late",
      change: ({ unlistedPlans }) => ({
        unlistedPlans: unlistedPlans.filter((key) => key !== SIM_LATE_PLAN.key),
      }),
    },
    {
      name: "a plan is removed",
      change: ({ unlistedPlans }) => ({
        unlistedPlans: [...unlistedPlans, random.pick([pass, lifetime]).plan.key],
      }),
    },
  ];
  return random.shuffled(edits).slice(0, random.between(1, 3));
}

/** Call this only while PaidUp agrees with the oracle, because that decides whether the edit is held. */
export async function editCatalog(sim: SimState, { name, change }: CatalogEdit): Promise<void> {
  const { harness, tally } = sim;
  const edited = { ...sim.policy, ...change(sim.policy) };
  const under = (policy: SimPolicy, history: SimHistory) =>
    expectedEntitlement({ history, policy, now: sim.now(), note() {} });
  const losing = sim.histories
    .filter(isKnownToPaidUp)
    .filter((history) => isExpectedLoss(under(sim.policy, history), under(edited, history), edited));

  await harness.restart({ config: buildSimConfig(edited, sim.app?.config) });
  const isHeld = Boolean(await findHeldCatalog(harness.services.db.read));
  if (isHeld !== losing.length > BRAKE_ALLOWS)
    throw new SimFailure(`An edit that takes from ${losing.length} accounts is ${isHeld ? "" : "not "}held.`);
  tally.add("situations", `catalog: ${name}`);
  tally.add("totals", `catalog edits ${isHeld ? "held" : "adopted at once"}`);
  for (const { log } of sim.histories) log.push(`catalog: ${name}${isHeld ? ", and is held" : ""}`);

  if (isHeld) sim.heldPolicy = edited;
  else sim.policy = edited;
  await settleAndCompare(sim, isHeld ? "while a catalog is held" : "after a catalog edit");
}

/** An override names a plan by its key, so it ends with the rename. The watched app's rows would need a migration. */
export async function renamePlan(sim: SimState): Promise<void> {
  const { plan } = sim.random.pick([OFFERS.starter, OFFERS.pro]);
  for (const history of sim.histories) {
    for (const override of history.overrides.filter((each) => each.plan === plan))
      override.until = Math.min(override.until, sim.now());
    history.log.push(`${toIso(sim.now())} a plan's key is renamed`);
  }
  await editCatalog(sim, { name: "a key is renamed", change: () => ({ renamedPlans: [plan.key] }) });
}

export async function releaseCatalog(sim: SimState): Promise<void> {
  if (!sim.heldPolicy) return;
  const { services } = sim.harness;
  const held = await findHeldCatalog(services.db.read);
  if (!held) throw new SimFailure("A catalog stopped waiting, though nobody released it.");
  // The admin reviews it afresh, as more accounts may be affected by now.
  await reassessHeldCatalog(services);
  await releaseHeldCatalog(services, held.seq, "simulation");
  sim.policy = sim.heldPolicy;
  sim.heldPolicy = null;
  await settleAndCompare(sim, "after a held catalog is released");
}

async function settleAndCompare(sim: SimState, when: string): Promise<void> {
  migrateUnlistedRows(sim);
  await sim.harness.work();
  await compareAllWithOracle(sim, when);
}
