import type { Generated } from "kysely";
import type { LeakCause, LeakEnding, LeakKind } from "~/model/leaks/kinds";

export type LeakTables = {
  /** The leak ledger. `LeakInterval` describes the columns. */
  leaks: {
    seq: Generated<number>;
    /** The account, or else the payer, while the interval is open. It is unique, so that only one is. */
    open_key: string | null;
    account_id: string | null;
    payer: string | null;
    kind: LeakKind;
    cause: LeakCause | null;
    finding_id: string | null;
    what: string;
    amount: number | null;
    currency: string | null;
    since: number;
    found_at: number | null;
    detect_ms: number | null;
    collected: number;
    started_at: number;
    ended_at: number | null;
    ending: LeakEnding | null;
    recovered: number;
  };
};
