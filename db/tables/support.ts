import type { Generated } from "kysely";

export type SupportTables = {
  notes: { seq: Generated<number>; account_id: string; text: string; actor: string; at: number };
  /** Links that staff undid. What still claims one is ignored. */
  wrong_links: { payer: string; account_id: string };
  /** The credits of a payer that was unlinked, until it has an account again. */
  parked_lots: {
    payer: string;
    key: string;
    earned_at: number;
    remaining: number;
    taken_back: number | null;
  };
};
