// Compares a database at rest with the books. It reads the tables, and uses none of the code that settles.
import { verifyChain } from "~/platform/audit/chain";
import { readTrail } from "~/platform/audit/trail";
import { groupBy, indexBy, sum } from "~/model/collections";
import { NEEDED_EVENTS } from "~/stripe/events";
import type { Sql } from "~db/database";
import type { Books } from "./books";
import { CREDITS_PER_PAYMENT } from "./harness";

/** One sentence for each thing that is wrong. */
export async function flawsIn(db: Sql, books: Books): Promise<string[]> {
  const flaws: string[] = [];
  for (const check of [eventFlaws, accessFlaws, ledgerFlaws, trailFlaws])
    for await (const flaw of check(db, books)) flaws.push(flaw);
  return flaws;
}

async function* eventFlaws(db: Sql, books: Books) {
  const events = indexBy(
    await db.selectFrom("events").select(["id", "type", "state"]).execute(),
    ({ id }) => id,
  );
  const taken = db
    .selectFrom("deliveries")
    .select("event_id")
    .where("outcome", "in", ["accepted", "duplicate"]);
  const deliveries = groupBy(await taken.execute(), ({ event_id }) => event_id);
  const processed = db.selectFrom("event_attempts").select("event_id").where("state", "=", "processed");
  const effects = groupBy(await processed.execute(), ({ event_id }) => event_id);

  for (const [id, answers] of books.events) {
    const event = events.get(id);
    // Counting deliveries shows a loss that a retry or a run has since covered up.
    const stored = event ? (deliveries.get(id)?.length ?? 0) : 0;
    if (stored < answers) yield `Event ${id} got ${answers} 200s, and ${stored} were stored.`;
    if (!event || (event.state === "ignored" && !NEEDED_EVENTS.includes(event.type))) continue;
    const times = effects.get(id)?.length ?? 0;
    if (times !== 1 || event.state !== "processed")
      yield `Event ${id} is ${event.state}, and took effect ${times} times.`;
  }
}

async function* accessFlaws(db: Sql, books: Books) {
  const now = await db.selectFrom("entitlements").select(["account_id", "plan", "version"]).execute();
  const changes = await db
    .selectFrom("entitlement_changes")
    .select(["account_id", "after"])
    .orderBy("version")
    .execute();
  const [entitlements, histories] = [
    indexBy(now, (row) => row.account_id),
    groupBy(changes, (row) => row.account_id),
  ];

  for (const [id, { subscriptions, everCanceled }] of books.accounts) {
    const { plan = "free", version = 0 } = entitlements.get(id) ?? {};
    const due = subscriptions.length > 0 ? "pro" : "free";
    if (plan !== due) yield `${id} has ${plan}, and pays for ${due}.`;

    const hadPro = (histories.get(id) ?? []).map(({ after }) => JSON.parse(after).plan === "pro");
    if (hadPro.length !== version)
      yield `${id} is at version ${version}, with ${hadPro.length} in its history.`;
    if (!everCanceled && hadPro.some((had, index) => !had && hadPro[index - 1]))
      yield `${id} lost its plan for a while, and never canceled.`;
  }
}

async function* ledgerFlaws(db: Sql, books: Books) {
  const all = await db.selectFrom("credit_entries").selectAll().orderBy("seq").execute();
  const ledgers = groupBy(all, ({ account_id }) => account_id);
  const lots = groupBy(
    await db.selectFrom("credit_lots").selectAll().execute(),
    ({ account_id }) => account_id,
  );

  for (const [id, { payments, spends }] of books.accounts) {
    const entries = ledgers.get(id) ?? [];
    const grants = entries.filter(({ kind }) => kind === "grant").length;
    if (grants !== payments) yield `${id} paid ${payments} times, and was granted credits ${grants} times.`;
    const spent = entries.flatMap(({ spend_key }) => spend_key ?? []).sort();
    if (String(spent) !== String([...spends.keys()].sort()))
      yield `${id}'s spends are not those that got a 200.`;

    const due = payments * CREDITS_PER_PAYMENT - sum([...spends.values()]);
    const shown = entries.at(-1)?.balance ?? 0;
    const spendable = sum(lots.get(id)?.map(({ remaining }) => remaining) ?? []);
    if (shown !== due || spendable !== due)
      yield `${id} should have ${due} credits; it shows ${shown} and can spend ${spendable}.`;
    if (
      entries.some(
        ({ amount, balance }, index) =>
          balance < 0 || balance !== (entries[index - 1]?.balance ?? 0) + amount,
      )
    )
      yield `${id}'s ledger does not add up.`;
  }
}

async function* trailFlaws(db: Sql, books: Books) {
  const verdict = await verifyChain(readTrail(db));
  if (!verdict.intact) yield verdict.problem;

  const granted = db.selectFrom("audit").select("subject").where("action", "=", "override.granted");
  const entries = groupBy(await granted.execute(), ({ subject }) => subject);
  const stored = new Set((await db.selectFrom("overrides").select("id").execute()).map(({ id }) => id));
  for (const id of new Set([...books.overrides, ...stored])) {
    if (!stored.has(id) || entries.get(id)?.length !== 1)
      yield `Override ${id} is not both stored and on the trail once.`;
  }
}
