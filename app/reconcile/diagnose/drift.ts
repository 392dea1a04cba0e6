import { listUnlinkedPayersByEmail } from "~/billing/links/links";
import type { SettleContext } from "~/billing/settle/load";
import { emailOf } from "~/model/billing";
import { distinct } from "~/model/collections";
import type { SettleResult } from "~/model/decision";
import { detectDrift } from "~/model/drift";
import type { Problem } from "~/model/findings";
import { emailKey } from "~/model/links";
import type { Settings } from "~/platform/config/settings";
import type { Sql } from "~db/database";
import { diagnoseDrift } from "./webhook-cause";

/** Returns the drift that a settle repaired, or would repair, with its cause. Null if there is none. */
export async function explainDrift(
  db: Sql,
  { publicUrl }: Settings,
  { catalog, now }: SettleContext,
  settled: SettleResult,
): Promise<Problem | null> {
  const { account } = settled;
  if (account === null) return null;
  const drift = detectDrift({ ...settled, account }, catalog, now);
  if (!drift) return null;

  // A customer who may be paying must not be reported as having unpaid access.
  const ambiguity = settled.problems.find(({ kind }) => kind === "unknown_price" || kind === "link_conflict");
  if (drift.kind === "unpaid_access" && ambiguity) {
    const evidence = { ...ambiguity.evidence, stuck: false, target: drift.evidence.target };
    return { ...ambiguity, key: `drift:${ambiguity.key}`, actual: drift.actual, evidence };
  }

  const { cause, why, events } = await diagnoseDrift(db, publicUrl, settled, drift.since);
  const possiblySame = drift.evidence.stuck ? [] : await findSimilarPayers(db, account, settled);
  return {
    ...drift,
    cause,
    evidence: { ...drift.evidence, why, events, ...(possiblySame[0] && { possiblySame }) },
  };
}

async function findSimilarPayers(
  db: Sql,
  account: string,
  { payers, billing }: SettleResult,
): Promise<string[]> {
  const own = await db
    .selectFrom("accounts")
    .select("email_key")
    .where("id", "=", account)
    .executeTakeFirst();
  const emails = distinct([own?.email_key, ...payers.map((payer) => emailKey(emailOf(billing, payer)))]);
  return listUnlinkedPayersByEmail(db, emails);
}
