import type { Generated } from "kysely";

export type SupportTables = {
  notes: { seq: Generated<number>; account_id: string; text: string; actor: string; at: number };
  /** Links that staff removed as wrong. Any claim that would recreate one is ignored. */
  wrong_links: { payer: string; account_id: string };
  /** The credits of an unlinked payer, kept until it is linked to an account again. */
  parked_lots: {
    payer: string;
    key: string;
    earned_at: number;
    remaining: number;
    taken_back: number | null;
  };
};
