import { recall } from "~/platform/install/state";
import { monthStart, type Spell } from "~/model/leaks";
import type { Services } from "~/services";
import { findingSpells } from "~/reports/leaks/finding-periods";
import { graceSpells, overrideSpells } from "~/reports/leaks/policy-periods";

const MONTHS_SHOWN = 6;

export type Books = {
  spells: Spell[];
  /** The starts of the months shown. Those before PaidUp's first run are left out: it knows too little of them. */
  months: number[];
  from: number;
  watchedSince: number;
  now: number;
};

export async function readBooks({ db: { read: db }, clock, catalog: catalogIn }: Services): Promise<Books> {
  const now = clock.now();
  const watchedSince = (await recall(db, "importedAt")) ?? now;
  const recent = Array.from({ length: MONTHS_SHOWN }, (_, ago) => monthStart(now, -ago));
  const months = recent.filter((month) => month >= monthStart(watchedSince)).reverse();
  const [from = monthStart(now)] = months;
  const catalog = await catalogIn(db);
  const spells = [
    ...(await findingSpells(db, from)),
    ...(await graceSpells(db, catalog, from)),
    ...(await overrideSpells(db, catalog, from)),
  ];
  return { spells, months, from, watchedSince, now };
}
