import type { TableShape } from "~/model/app/table";
import type { LeakTally } from "~/model/leaks/figures";
import type { TargetCursor } from "~/platform/jobs/types";
import type { StripeMode } from "~/stripe/client";
import type { StripeEndpoint } from "~/stripe/endpoints";
import type { StripeListName } from "~/stripe/list-progress";
import type { Sql } from "~db/database";
import { insertNew } from "~db/insert";
import { fromJson, toJson } from "~db/json";
import type { DeliveryOutcome } from "~db/tables/inbox";

/** One UTC day's deliveries with one outcome. `first` and `last` are their extreme `seq` in any source. */
export type DeliveryTally = {
  day: number;
  outcome: DeliveryOutcome;
  fromStripe: number;
  first: number;
  last: number;
};

/** One version of the config file. See `config-versions.ts`. */
export type ConfigVersion = { fingerprint: string; encrypted: string };

/** The state that persists between starts. */
type InstallState = {
  firstStart: number;
  /** A recent time on a trusted clock. A process that starts long after it doubts its clock until Stripe answers. */
  clockSeenAt: number;
  /** When the system's clock was last seen to differ from Stripe's, and by how much. */
  wrongClock: { at: number; aheadMs: number };
  /** The Stripe mode and account that this database's facts are from. */
  mode: StripeMode;
  stripeAccount: string;
  /** The currency in which access with no payment is valued: the Stripe account's default, if the key may read it. */
  defaultCurrency: string;
  /** When an export was last scanned in the dashboard. */
  scannedAt: number;
  /** When the first run finished. */
  importedAt: number;
  /** On Stripe's clock. Catch-up has covered the events created before this time. */
  caughtUpTo: number;
  /** Stripe's events have been read for the findings that were opened up to this time. */
  eventHistoryReadAt: number;
  /** Set by the first thin event. From then on, each event is compared with its possible twins. */
  receivesThinEvents: true;
  /** For each windowed list, the range of `created` that runs have applied. A null `from` is unbounded. */
  listsRead: Partial<
    Record<StripeListName, { from: number | null; to: number; short: boolean; edition?: number }>
  >;
  /** Covers the deliveries with a `seq` up to `upTo`. */
  deliveryTallies: { upTo: number; days: DeliveryTally[] };
  /** The sums of the leak ledger until yesterday. They hold while `fingerprint` does. */
  leakTally: LeakTally & { fingerprint: string };
  /** Stripe's webhook endpoints as of the last run. Null if the key may not read them. */
  endpoints: StripeEndpoint[] | null;
  /** How many rows the app's query returned in the last run that accepted them. Null once no app is watched. */
  appRows: number | null;
  /** When a run first found that PaidUp can tell whose payments it has read. Null until then, and unset if it always could. */
  payersIdentifiedAt: number | null;
  /** What the last complete read showed about the app's table, and the columns that PaidUp does not compare. */
  appShape: (TableShape & { ignoredColumns: string[] }) | null;
  /** The keys in the connector's last complete listing. A row that leaves one out is empty there. */
  connectorColumns: string[];
  /** The config as last audited, with a salted hash in place of each value that may be secret. */
  config: { salt: string; marks: Record<string, string> };
  /** When the plans, or the way that the app is read, were last changed. */
  comparisonEditedAt: number;
  /** Set once the leak ledger holds what happened before it was kept. */
  hasLeakHistory: true;
  /** The version of the config file whose settings are in force. */
  configInForce: ConfigVersion;
  /** The version that is held, or was held last. */
  configHeld: ConfigVersion & { wasSaved: boolean };
  /** When the last digest was created or, before the first, when digests were first configured. */
  digestAt: number;
  /** The start of the next month whose statement is to be mailed. Null while none is mailed. */
  statementToMail: number | null;
  /** Signs the links to customers' webhook pages. */
  linkKey: string;
  /** The progress of resettling all accounts under a new catalog. Null once finished. */
  resettling: TargetCursor | null;
  /** Whether that resettling may move links, which it may only if the brake has counted the moves. */
  resettlingMovesLinks: boolean;
  /** The last `seq` that each kind of pruning has reached. */
  payloadsPrunedTo: number;
  messagesPrunedTo: number;
  messagesDeletedTo: number;
};

export async function getState<Name extends keyof InstallState>(
  db: Sql,
  name: Name,
): Promise<InstallState[Name] | undefined> {
  const row = await db.selectFrom("memory").select("value").where("name", "=", name).executeTakeFirst();
  return row && fromJson<InstallState[Name]>(row.value);
}

export async function setState<Name extends keyof InstallState>(
  tx: Sql,
  name: Name,
  value: InstallState[Name],
): Promise<void> {
  const row = { name, value: toJson(value) };
  await tx
    .insertInto("memory")
    .values(row)
    .onConflict((conflict) => conflict.column("name").doUpdateSet(row))
    .execute();
}

/** Stores `value` unless another process has stored one first. Returns the stored value. */
export async function initState<Name extends keyof InstallState>(
  tx: Sql,
  name: Name,
  value: InstallState[Name],
) {
  await insertNew(tx, "memory", [{ name, value: toJson(value) }], "name");
  return (await getState(tx, name)) ?? value;
}
