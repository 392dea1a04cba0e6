import type { Generated } from "kysely";
import type { Scope } from "~/admin/keys/scopes";
import type { StaffRole } from "~/admin/staff/roles";
import type { Json } from "../json";

/**
 * Tokens, and the emails and addresses of sign-in attempts, are stored only as hashes, so a copy of the
 * database cannot be used to sign in.
 */
export type StaffTables = {
  staff: {
    id: string;
    /** Trimmed and in lower case. */
    email: string;
    name: string;
    /** Null for someone who can sign in only by a link or a provider. */
    password_hash: string | null;
    role: StaffRole;
    created_at: number;
    signed_in_at: number | null;
    deactivated_at: number | null;
  };

  staff_sessions: { token_hash: string; staff_id: string; created_at: number; seen_at: number };

  /** A link with no `staff_id` creates the first admin. One with `sets_password` invites or resets. */
  staff_links: { token_hash: string; staff_id: string | null; sets_password: number; expires_at: number };

  api_keys: {
    seq: Generated<number>;
    id: string;
    name: string;
    token_hash: string;
    /** The key's last characters, to recognise it by. */
    ending: string;
    scopes: Json<Scope[]>;
    created_by: string;
    created_at: number;
    revoked_at: number | null;
  };

  sign_in_attempts: { id: string; email_hash: string; address_hash: string; at: number };
};
