// Reads findings as the leak ledger needs them: why each closed, and whether it shows anyone's real access.
import { type FindingRecord, toFinding } from "~/billing/findings/findings";
import { CONFIG_NOTE, OVERTAKEN_NOTE } from "~/billing/findings/overtaken";
import { ABSORBED_NOTE, RESOLUTION_NOTES } from "~/billing/findings/review";
import { hasEnforcedDecision, loadUnprovenTest } from "~/billing/findings/unseen-app";
import type { SettleContext } from "~/billing/settle/load";
import type { LeakFinding, LeakSnapshot } from "~/model/leaks/snapshot";
import { getState } from "~/platform/install/state";
import type { Sql } from "~db/database";

const CLOSED_BY_NOTE = new Map<string | null, LeakFinding["closedBy"]>([
  [ABSORBED_NOTE, "absorbed"],
  [OVERTAKEN_NOTE, "overtaken"],
  [CONFIG_NOTE, "config"],
  [RESOLUTION_NOTES.catalog, "config"],
  // The words of 0.1.0.
  ["The catalog changed.", "config"],
  [RESOLUTION_NOTES.link, "link"],
]);

function closedByOf({ state, closed_by, close_note }: FindingRecord): LeakFinding["closedBy"] {
  if (state !== "dismissed") return CLOSED_BY_NOTE.get(close_note) ?? null;
  // PaidUp itself dismisses findings only when the app is removed from the config.
  return closed_by === "system" ? "config" : null;
}

type FindingReader = (record: FindingRecord, row: LeakSnapshot["row"], isInRun: boolean) => LeakFinding;

export async function loadFindingReader(
  db: Sql,
  { app }: SettleContext,
  records: FindingRecord[],
): Promise<FindingReader> {
  const hasUnlinked = records.some(({ account_id, stuck }) => account_id === null && stuck);
  const isUnproven = hasUnlinked ? await loadUnprovenTest(db) : () => false;
  const isIdentifying = hasUnlinked && (await getState(db, "payersIdentifiedAt")) === null;
  // An app that is only watched goes by its own row, so a fault in PaidUp's record may harm nobody.
  const goesByRow = app !== undefined && records.length > 0 && !(await hasEnforcedDecision(db));

  return (record, row, isInRun) => {
    const { closed, ...finding } = toFinding(record);
    const { account, kind, expected, evidence } = finding;
    const closedAt = closed?.at ?? null;
    const judgeProof = (): LeakFinding["proof"] => {
      if (account === null) {
        if (evidence.stuck && isUnproven({ kind, account, closedAt })) return "none";
        // A run may yet link the payer, or find too many like it to say that any is locked out.
        return isInRun || isIdentifying ? "pending" : "established";
      }
      if (evidence.awaitsApp?.origin === "facts") return "pending";
      if (!goesByRow || (record.origin !== "drift" && !evidence.awaitsApp)) return "established";
      // An app behind the relay has missed whatever PaidUp missed.
      const mayHaveHeard = evidence.awaitsApp !== undefined && !app.relays;
      return closedAt === null && row?.plan !== expected && !mayHaveHeard ? "established" : "pending";
    };
    return {
      ...finding,
      origin: record.origin,
      isLive: record.live_key !== null,
      closedAt,
      closedBy: closedByOf(record),
      proof: judgeProof(),
    };
  };
}
