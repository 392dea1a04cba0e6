import { unlinkedPayersByEmail } from "~/accounts/links";
import type { Settled } from "~/accounts/settle";
import { emailOf } from "~/model/billing";
import { driftOf } from "~/model/drift";
import type { Problem } from "~/model/findings";
import { emailKey } from "~/model/links";
import { distinct } from "~/model/collections";
import type { Sql } from "~db/database";
import type { ApplyContext } from "~/sync/context";
import { diagnose } from "./webhook-cause";

/** The drift that a settle repaired, or would repair, with its cause. Null if there is none. */
export async function explainDrift(
  db: Sql,
  context: ApplyContext,
  settled: Settled,
): Promise<Problem | null> {
  const { account } = settled;
  if (account === null) return null;
  const drift = driftOf({ ...settled, account }, context.catalog, context.now);
  if (!drift) return null;

  // Someone who may well be paying must not be reported as riding free.
  const doubt = settled.problems.find(({ kind }) => kind === "unknown_price" || kind === "link_conflict");
  if (drift.kind === "unpaid_access" && doubt) {
    const evidence = { ...doubt.evidence, stuck: false, target: drift.evidence.target };
    return { ...doubt, key: `drift:${doubt.key}`, actual: drift.actual, evidence };
  }

  const { cause, why, events } = await diagnose(db, context.publicUrl, settled, drift.since);
  const possiblySame = drift.evidence.stuck ? [] : await payersLike(db, account, settled);
  return {
    ...drift,
    cause,
    evidence: { ...drift.evidence, why, events, ...(possiblySame[0] && { possiblySame }) },
  };
}

async function payersLike(db: Sql, account: string, { payers, billing }: Settled): Promise<string[]> {
  const own = await db
    .selectFrom("accounts")
    .select("email_key")
    .where("id", "=", account)
    .executeTakeFirst();
  const emails = distinct([own?.email_key, ...payers.map((payer) => emailKey(emailOf(billing, payer)))]);
  return unlinkedPayersByEmail(db, emails);
}
