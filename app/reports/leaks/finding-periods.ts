import { HOW_IT_ENDED } from "~/billing/findings/review";
import type { FindingKind } from "~/model/findings";
import { LEAK_CAUSES, type Leak, type Spell } from "~/model/leaks";
import type { Sql } from "~db/database";

const LEAKS_BY_KIND: Partial<Record<FindingKind, Leak>> = {
  unpaid_access: "unpaid",
  not_collecting: "unpaid",
  stale_session: "unpaid",
  double_billed: "double_billed",
  refunded_active: "refunded",
};

/** These close a finding although nothing was put right. */
const NOT_FIXES = [HOW_IT_ENDED.override, HOW_IT_ENDED.timer];

function rowsSince(db: Sql, since: number) {
  return db
    .selectFrom("findings")
    .select([
      "id",
      "kind",
      "cause",
      "state",
      "stuck",
      "account_id",
      "payer",
      "email",
      "message",
      "amount",
      "currency",
    ])
    .select(["since", "opened_at", "closed_at", "close_note"])
    .where((is) => is("closed_at", "is", null).or("closed_at", ">=", since))
    .orderBy("seq")
    .execute();
}
type Row = Awaited<ReturnType<typeof rowsSince>>[number];

/** The findings about money that were open at any time from `since` on. */
export async function findingSpells(db: Sql, since: number): Promise<Spell[]> {
  const latest = new Map<string, Spell>();
  return (await rowsSince(db, since)).flatMap((row) => {
    const leak = row.stuck && row.kind !== "credit_gap" ? "locked_out" : LEAKS_BY_KIND[row.kind];
    if (!leak) return [];
    const spell = toSpell(row, leak);
    const same = `${leak} ${spell.payer ?? spell.account} ${row.amount} ${row.currency}`;
    takeOver(latest.get(same), spell, row.opened_at);
    latest.set(same, spell);
    return [spell];
  });
}

function toSpell(row: Row, leak: Leak): Spell {
  const { amount, currency } = row;
  return {
    key: row.id,
    leak,
    account: row.account_id,
    payer: row.payer,
    email: row.email,
    monthly: amount === null || currency === null ? null : { amount, currency },
    what: row.message,
    from: row.since,
    to: row.closed_at,
    finding: {
      cause: LEAK_CAUSES.find((own) => own === row.kind) ?? row.cause,
      beganAt: row.since,
      foundAt: row.opened_at,
      fixed: row.state === "resolved" && !NOT_FIXES.includes(row.close_note ?? ""),
    },
  };
}

/** One problem can close as one finding and go on as another. Its money counts once, and it was not fixed between. */
function takeOver(earlier: Spell | undefined, spell: Spell, openedAt: number): void {
  if (!earlier?.finding || earlier.to === null || earlier.to > openedAt || spell.from >= earlier.to) return;
  spell.from = earlier.to;
  earlier.finding.fixed = false;
}
