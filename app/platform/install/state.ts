import type { Mode } from "~/platform/config/settings";
import type { Endpoint } from "~/stripe/endpoints";
import type { TargetCursor } from "~/platform/jobs/types";
import type { ListName } from "~/reconcile/runs/types";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import type { DeliveryOutcome } from "~db/tables/inbox";

/** The deliveries of one UTC day and outcome. `first` and `last` are the `seq` that bound them, whoever sent them. */
export type DeliveryTally = {
  day: number;
  outcome: DeliveryOutcome;
  fromStripe: number;
  first: number;
  last: number;
};

/** What the install remembers between starts. */
type Memory = {
  firstStart: number;
  /** The Stripe mode and account that this database's facts are from. */
  mode: Mode;
  stripeAccount: string;
  /** When the first run finished. */
  importedAt: number;
  /** On Stripe's clock: events made before this have been caught up on. */
  caughtUpTo: number;
  /** For each windowed list, the span of `created` that runs have applied. A null start is all time. */
  listsRead: Partial<Record<ListName, { from: number | null; to: number; short: boolean }>>;
  /** Of the deliveries up to that `seq`. */
  deliveryTallies: { upTo: number; days: DeliveryTally[] };
  /** As of the last run. Null if the key may not read them. */
  endpoints: Endpoint[] | null;
  /** How many rows the app's query gave in the last run that accepted them. */
  appRows: number;
  /** The config at the last start, with a salted hash in place of each value that may be secret. */
  config: { salt: string; marks: Record<string, string> };
  /** When the last digest was made, or else when there was first somewhere to send one. */
  digestAt: number;
  /** Signs the links to customers' webhook pages. */
  linkKey: string;
  /** How far accounts have been settled under a new catalog. Null once all are. */
  resettling: TargetCursor | null;
  /** The `seq` up to which each kind of pruning has got. */
  payloadsPrunedTo: number;
  messagesPrunedTo: number;
  messagesDeletedTo: number;
};

export async function recall<Name extends keyof Memory>(
  db: Sql,
  name: Name,
): Promise<Memory[Name] | undefined> {
  const row = await db.selectFrom("memory").select("value").where("name", "=", name).executeTakeFirst();
  return row && fromJson<Memory[Name]>(row.value);
}

export async function remember<Name extends keyof Memory>(
  tx: Sql,
  name: Name,
  value: Memory[Name],
): Promise<void> {
  const row = { name, value: toJson(value) };
  await tx
    .insertInto("memory")
    .values(row)
    .onConflict((conflict) => conflict.column("name").doUpdateSet(row))
    .execute();
}
