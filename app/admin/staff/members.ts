import type { Selectable } from "kysely";
import { recordAudit } from "~/platform/audit/trail";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { DEFAULT_PAGE_SIZE, type PageRequest } from "~db/paging";
import type { Tables } from "~db/tables";
import type { PasswordCost } from "./passwords";
import type { StaffRole } from "./roles";

export type Staff = { id: string; email: string; name: string; role: StaffRole };

export type StaffRow = Selectable<Tables["staff"]>;

/** Only tests set `passwordCost`, to make hashing quick. */
export type StaffServices = Pick<Services, "db" | "clock"> & { passwordCost?: PasswordCost };

export const normalizeStaffEmail = (email: string) => email.trim().toLowerCase();

export async function hasAnyStaff(db: Sql): Promise<boolean> {
  return (await db.selectFrom("staff").select("id").limit(1).executeTakeFirst()) !== undefined;
}

export function findStaff(db: Sql, email: string) {
  return db
    .selectFrom("staff")
    .selectAll()
    .where("email", "=", normalizeStaffEmail(email))
    .executeTakeFirst();
}

type NewStaff = Omit<Staff, "id"> & { passwordHash: string | null; actor: string; at: number };

export async function addStaff(
  tx: Sql,
  { email, name, role, passwordHash, actor, at }: NewStaff,
): Promise<Staff> {
  const staff = { id: newId("stf"), email: normalizeStaffEmail(email), name, role };
  await tx
    .insertInto("staff")
    .values({ ...staff, password_hash: passwordHash, created_at: at })
    .execute();
  await recordAudit(tx, {
    at,
    actor,
    action: "staff.created",
    subject: staff.id,
    details: { email: staff.email, role },
  });
  return staff;
}

export function stateOfStaff({ deactivated_at, password_hash, signed_in_at }: StaffRow) {
  if (deactivated_at !== null) return "deactivated";
  return password_hash === null && signed_in_at === null ? "invited" : "active";
}

export type StaffListRow = Omit<Staff, "id"> & {
  state: ReturnType<typeof stateOfStaff>;
  addedAt: number;
  signedInAt: number | null;
};

/** Lists staff by email. The cursor is the last email of the previous page. */
export async function listStaff(db: Sql, { limit = DEFAULT_PAGE_SIZE, cursor }: PageRequest) {
  const query = db
    .selectFrom("staff")
    .selectAll()
    .where("email", ">", cursor ?? "");
  const rows = await query
    .orderBy("email")
    .limit(limit + 1)
    .execute();
  const data = rows.slice(0, limit).map((row): StaffListRow => {
    const { email, name, role, created_at: addedAt, signed_in_at: signedInAt } = row;
    return { email, name, role, state: stateOfStaff(row), addedAt, signedInAt };
  });
  return { data, next: rows.length > limit ? (data.at(-1)?.email ?? null) : null };
}
