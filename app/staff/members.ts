import { recordAct } from "~/audit/trail";
import type { StaffRole } from "~/model/roles";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";

export type Staff = { id: string; email: string; name: string; role: StaffRole };

export type StaffServices = Pick<Services, "db" | "clock">;

export const foldEmail = (email: string) => email.trim().toLowerCase();

export async function anyStaff(db: Sql): Promise<boolean> {
  return (await db.selectFrom("staff").select("id").limit(1).executeTakeFirst()) !== undefined;
}

export function findStaff(db: Sql, email: string) {
  return db.selectFrom("staff").selectAll().where("email", "=", foldEmail(email)).executeTakeFirst();
}

type NewStaff = Omit<Staff, "id"> & { passwordHash: string | null; actor: string; at: number };

export async function addStaff(
  tx: Sql,
  { email, name, role, passwordHash, actor, at }: NewStaff,
): Promise<Staff> {
  const staff = { id: newId("stf"), email: foldEmail(email), name, role };
  await tx
    .insertInto("staff")
    .values({ ...staff, password_hash: passwordHash, created_at: at })
    .execute();
  await recordAct(tx, {
    at,
    actor,
    action: "staff.created",
    subject: staff.id,
    details: { email: staff.email, role },
  });
  return staff;
}
