// Who held which role in the month, replayed from the audit trail.
import { z } from "zod";
import { STAFF_ROLES } from "~/admin/staff/roles";
import { compareText } from "~/model/collections";
import type { AuditEntry } from "~/platform/audit/chain";
import { listAudit } from "~/platform/audit/trail";
import { iterateAllRows } from "~db/paging";
import type { StatementContext } from "./context";
import type { StatementStaff } from "./schema";

const CHANGE_BY_ACTION = new Map<string, StatementStaff["changes"][number]["change"]>([
  ["staff.created", "added"],
  ["staff.role_changed", "role_changed"],
  ["staff.deactivated", "deactivated"],
  ["staff.reactivated", "reactivated"],
]);

const roleSchema = z.enum(STAFF_ROLES).optional();
const detailsSchema = z.object({ email: z.string(), role: roleSchema, from: roleSchema, to: roleSchema });

export async function listStaffInMonth({ db, from, last }: StatementContext): Promise<StatementStaff[]> {
  const entries: AuditEntry[] = [];
  const filter = { action: [...CHANGE_BY_ACTION.keys()], end: last + 1 };
  for await (const entry of iterateAllRows((page) => listAudit(db, filter, page))) entries.push(entry);

  const members = new Map<string, StatementStaff>();
  for (const { action, at, actor, details } of entries.reverse()) {
    const parsed = detailsSchema.safeParse(details).data;
    const change = CHANGE_BY_ACTION.get(action);
    if (!parsed || !change) continue;
    const { email } = parsed;
    const earlier = members.get(email);
    const role = parsed.to ?? parsed.role ?? earlier?.role;
    if (!role) continue;
    const changes = earlier?.changes ?? [];
    if (Date.parse(at) >= from) changes.push({ at, by: actor, change, role, from: parsed.from ?? null });
    members.set(email, {
      email,
      role,
      active: change !== "deactivated",
      addedAt: earlier?.addedAt ?? at,
      changes,
    });
  }
  return [...members.values()]
    .filter(({ active, changes }) => active || changes.length > 0)
    .sort((a, b) => compareText(a.email, b.email));
}
