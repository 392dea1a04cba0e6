import type { StaffRole } from "~/model/roles";

/** Tokens and the keys of attempts are stored only as hashes, so a copy of the database signs nobody in. */
export type StaffTables = {
  staff: {
    id: string;
    /** Trimmed and in lower case. */
    email: string;
    name: string;
    /** Null for someone who can sign in only by a link. */
    password_hash: string | null;
    role: StaffRole;
    created_at: number;
    signed_in_at: number | null;
    deactivated_at: number | null;
  };

  staff_sessions: { token_hash: string; staff_id: string; created_at: number; seen_at: number };

  /** A link with no `staff_id` creates the first admin. */
  staff_links: { token_hash: string; staff_id: string | null; expires_at: number };

  sign_in_attempts: { id: string; email_hash: string; address_hash: string; at: number };
};
