export type AuditTables = {
  audit: {
    seq: number;
    at: number;
    actor: string;
    action: string;
    account_id: string | null;
    subject: string | null;
    details: string;
    previous_hash: string;
    hash: string;
  };
};
