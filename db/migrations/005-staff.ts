import type { Sql } from "../database";
import { createIndex, createTable } from "../schema";

export async function staff(tx: Sql): Promise<void> {
  await createTable(
    tx,
    "staff",
    { id: "text", email: "text", name: "text", password_hash: "text?", created_at: "time" },
    ["id"],
  );
  await createIndex(tx, "staff", ["email"], { unique: true });

  await createTable(
    tx,
    "staff_sessions",
    { token_hash: "text", staff_id: "text", created_at: "time", seen_at: "time" },
    ["token_hash"],
  );

  await createTable(tx, "staff_links", { token_hash: "text", staff_id: "text?", expires_at: "time" }, [
    "token_hash",
  ]);

  await createTable(
    tx,
    "sign_in_attempts",
    { id: "text", email_hash: "text", address_hash: "text", at: "time" },
    ["id"],
  );
  for (const column of ["email_hash", "address_hash", "at"]) {
    await createIndex(tx, "sign_in_attempts", [column]);
  }
}
