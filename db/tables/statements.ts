import type { Generated } from "kysely";
import type { StatementBody } from "~/reports/statements/schema";
import type { Json } from "../json";

export type StatementTables = {
  /** Append-only. Sign-offs are entries of the audit trail. */
  statements: {
    seq: Generated<number>;
    id: string;
    /** Such as 2026-11. */
    month: string;
    revision: number;
    partial: number;
    issued_at: number;
    issued_by: string;
    hash: string;
    body: Json<StatementBody>;
  };
};
