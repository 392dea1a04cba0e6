// Judges a drafted config by the app's rows, which `paidup init` did not have, as a scan with no config would.

import { isAboutPlan } from "~/model/app/problems";
import { type Catalog, planByKey } from "~/model/catalog";
import type { DraftProduct, Offer } from "~/model/inference/offers";
import { seatFeatureOf } from "~/model/seats";
import type { Sql } from "~db/database";
import type { UserRow } from "../users/user-row";
import { type Doubt, doubtInference } from "./doubts";
import { inferFromProducts, inferFromSales, limitNotes } from "./infer";

export async function checkDraft(
  drafted: Catalog,
  products: DraftProduct[],
  facts: Sql,
  rows: UserRow[],
  now: number,
) {
  const inference = await inferFromSales(inferFromProducts(products, now), facts, rows, now);
  const { plans, ignored, undecided } = inference.inferred;
  /** Whether the one-time offer is still a plan for life by itself. The user's own changes are kept. */
  const isAsDrafted = ({ key, once, listed }: Offer) => {
    const plan = planByKey(drafted, key);
    return once && plan?.days === null && !plan.addon && String(plan.prices) === String(listed);
  };

  const moved = plans.flatMap(({ main, offers }) =>
    offers.flatMap((offer) =>
      offer !== main && isAsDrafted(offer) && planByKey(drafted, main.key) ? { offer, to: main } : [],
    ),
  );
  const optionalPlans = {
    ...drafted,
    plans: drafted.plans.map((plan) => {
      if (moved.some(({ offer }) => offer.key === plan.key)) return { ...plan, prices: [] };
      const added = moved.flatMap(({ offer, to }) => (to.key === plan.key ? offer.listed : []));
      return added.length > 0 ? { ...plan, prices: [...plan.prices, ...added] } : plan;
    }),
  };
  const open = undecided.filter(({ offer }) => isAsDrafted(offer));
  const optional = [...ignored.filter(isAsDrafted), ...open.map(({ offer }) => offer)];
  const ignorePrices = [
    ...drafted.ignorePrices,
    ...optional.flatMap(({ prices }) => prices.map(({ id }) => id)),
  ];

  const inferred = { ...inference.inferred, undecided: open };
  const doubtPlan = doubtInference({ ...inference, inferred, catalog: optionalPlans }, rows, now);
  const doubt: Doubt = (problem, billing, row) => {
    if (isAboutPlan(problem)) return doubtPlan(problem, billing, row);
    const plan = planByKey(drafted, problem.expected);
    return problem.field === "quantity" && plan && seatFeatureOf(plan) === null
      ? "on a plan for which the config gives no number of seats"
      : undefined;
  };

  const notes = [
    ...moved.map(
      ({ offer, to }) =>
        `"${offer.name}" is drafted as a plan of its own, but its buyers have "${to.name}", so the scan expects that. List it under ${to.key} in the config.`,
    ),
    ...[...ignored.filter(isAsDrafted), ...open.flatMap(({ offer, wasSold }) => (wasSold ? offer : []))].map(
      ({ name }) =>
        `"${name}" is drafted as a plan for life, but the rows do not show that, so no buyer is expected to have one. Say in the config what it gives.`,
    ),
  ];
  return {
    catalog: { ...optionalPlans, ignorePrices },
    optionalPlans,
    doubts: [doubt],
    notes: limitNotes(notes),
  };
}
