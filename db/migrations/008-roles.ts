import type { Sql } from "../database";
import { createIndex, createTable } from "../schema";

export async function roles(tx: Sql): Promise<void> {
  // Until there were roles, all staff could do everything.
  await tx.schema
    .alterTable("staff")
    .addColumn("role", "text", (column) => column.notNull().defaultTo("admin"))
    .execute();
  await tx.schema.alterTable("staff").addColumn("deactivated_at", "bigint").execute();
  await tx.schema.alterTable("staff").addColumn("signed_in_at", "bigint").execute();
  await tx.schema
    .alterTable("staff_links")
    .addColumn("sets_password", "bigint", (column) => column.notNull().defaultTo(0))
    .execute();

  await createTable(tx, "api_keys", {
    seq: "seq",
    id: "text",
    name: "text",
    token_hash: "text",
    ending: "text",
    scopes: "text",
    created_by: "text",
    created_at: "time",
    revoked_at: "time?",
  });
  for (const column of ["id", "name", "token_hash"]) {
    await createIndex(tx, "api_keys", [column], { unique: true });
  }

  await tx.schema.alterTable("overrides").addColumn("extends_id", "text").execute();
  await tx.schema.alterTable("overrides").addColumn("approved_by", "text").execute();
  await createTable(tx, "override_requests", {
    seq: "seq",
    id: "text",
    account_id: "text",
    terms: "text",
    actor: "text",
    created_at: "time",
    expires_at: "time",
    state: "text",
    decided_by: "text?",
    decided_at: "time?",
    decline_reason: "text?",
  });
  await createIndex(tx, "override_requests", ["id"], { unique: true });
  await createIndex(tx, "override_requests", ["state", "expires_at"]);
  await createIndex(tx, "audit", ["subject"], { skipNulls: true });
}
