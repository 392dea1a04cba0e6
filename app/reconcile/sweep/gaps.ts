// What a sweep must ask for by id, because its lists did not show it.

import { keyOf } from "~/billing/facts/rows";
import { type Fact, hasEnded } from "~/model/facts";
import type { ObjectRef } from "~/platform/jobs/types";
import { distinct } from "~/model/collections";
import type { Sighting } from "~/model/ordering";
import type { ListName } from "~/reconcile/runs/types";
import { isStripeFailure } from "~/stripe/failure";
import { missingAmong, takesMoneyBack } from "~/billing/sync/follow-up-reads";
import { fetchAgain, fetchRef } from "~/billing/sync/reads";
import { chunks } from "~db/batches";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import { type ActiveRun, checkpoint, warn } from "~/reconcile/runs/active-run";
import { adoptStaged, knownPayers, stage, stagedOfKind, stagedWhere } from "./staging";

const REQUESTS_AT_ONCE = 4;
const ROWS_PER_READ = 500;

/** The list in which each kind of unfinished object should have appeared. */
const LIST_BY_KIND = {
  subscription: "subscriptions",
  customer: "customers",
  invoice: "open_invoices",
  checkout: "checkouts",
} satisfies Partial<Record<Fact["kind"], ListName>>;

export async function fillGaps(run: ActiveRun): Promise<void> {
  await fetchAbsent(run);
  await adoptOrphans(run);
  await fetchRefs(run, await untracedPayments(run.services.db.read));
  await adoptOrphans(run);
  await fetchRefs(run, await missingReferences(run.services.db.read));
}

/** Absence from a list is not proof: objects on test clocks, and deleted customers, are never listed. */
async function fetchAbsent(run: ActiveRun): Promise<void> {
  const { db, clock } = run.services;
  const unseen = db.read
    .selectFrom("facts")
    .selectAll()
    .where("unfinished", "=", 1)
    .where("known_at", "<", run.startedAt)
    .where((eb) => {
      const staged = eb.selectFrom("staged_facts").select("staged_facts.id");
      return eb.not(eb.exists(staged.whereRef("staged_facts.id", "=", "facts.id")));
    });
  const lists = new Map<string, ListName>(Object.entries(LIST_BY_KIND));

  for (let after = ""; ; ) {
    const rows = await unseen.where("id", ">", after).orderBy("id").limit(ROWS_PER_READ).execute();
    const last = rows.at(-1);
    if (!last) return;
    after = last.id;
    const absent = rows.filter(
      ({ kind, payer }) =>
        run.report.lists[lists.get(kind) ?? "customers"]?.state === "done" &&
        !run.report.unsure?.includes(payer ?? ""),
    );
    await fetchEach(run, absent, (row) => fetchAgain(run.stripe, row, clock.now()));
  }
}

async function adoptOrphans({ services: { db } }: ActiveRun): Promise<void> {
  for (const kind of ["payment", "charge", "dispute"] as const) {
    for await (const orphans of stagedOfKind(db.read, kind, { orphansOnly: true })) {
      await db.write((tx) =>
        adoptStaged(
          tx,
          orphans.map(({ fact }) => fact),
        ),
      );
    }
  }
}

/** The payments, however old, that a refund or dispute takes back and that lead to no payer yet. */
async function untracedPayments(db: Sql): Promise<ObjectRef[]> {
  const stored = await db
    .selectFrom("facts")
    .select("body")
    .where("payer", "is", null)
    .where("parent", "is not", null)
    .execute();
  const orphans = stored.map(({ body }) => fromJson(body));
  for (const kind of ["charge", "dispute"] as const) {
    for await (const batch of stagedOfKind(db, kind, { orphansOnly: true }))
      orphans.push(...batch.map(({ fact }) => fact));
  }
  const payments = distinct(orphans.filter(takesMoneyBack).map(({ payment }) => payment));
  const known = await knownPayers(db, payments);
  return missingAmong(
    db,
    payments.filter((id) => !known.has(id)).map((id) => ({ type: "payment", id })),
  );
}

/** Inline prices are in no list, and nor is a customer who signed up while the customers were being read. */
async function missingReferences(db: Sql): Promise<ObjectRef[]> {
  const missing = new Map<string, ObjectRef>();
  for (const kind of ["invoice", "subscription"] as const) {
    for await (const batch of stagedOfKind(db, kind)) {
      const refs = batch.flatMap(({ fact }): ObjectRef[] => {
        if (fact.kind === "subscription")
          return hasEnded(fact) ? [] : [{ type: "customer", id: fact.customer }];
        const recurring =
          fact.kind === "invoice" ? fact.lines.filter(({ billing }) => billing !== "once") : [];
        return recurring.map(({ price }) => ({ type: "price", id: price }));
      });
      const staged = new Set(
        (await stagedWhere(db, "id", distinct(refs.map(({ id }) => id)))).map(({ fact }) => keyOf(fact)),
      );
      const unstaged = refs.filter(({ type, id }) => !staged.has(keyOf({ kind: type, id })));
      for (const ref of await missingAmong(db, unstaged)) missing.set(`${ref.type} ${ref.id}`, ref);
    }
  }
  return [...missing.values()];
}

function fetchRefs(run: ActiveRun, refs: ObjectRef[]): Promise<void> {
  return fetchEach(run, refs, (ref) => fetchRef(run.stripe, ref, run.services.clock.now()));
}

async function fetchEach<T>(
  run: ActiveRun,
  items: T[],
  fetch: (item: T) => Promise<Sighting[]>,
): Promise<void> {
  const fetchIfAllowed = (item: T) =>
    fetch(item).catch((error) => {
      if (!isStripeFailure(error, "forbidden")) throw error;
      warn(run, `${error.message} The run went on without them.`);
      return [];
    });
  for (const chunk of chunks(items, REQUESTS_AT_ONCE)) {
    const sightings = (await Promise.all(chunk.map(fetchIfAllowed))).flat();
    await run.services.db.write(async (tx) => {
      await stage(tx, sightings);
      await checkpoint(tx, run);
    });
  }
}
