import { z } from "zod";
import { periodBounds, periodSchema } from "~/platform/days";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";
import { listAudit } from "./trail";

const text = z.string().optional();

export const auditFilterSchema = periodSchema.extend({ action: text, actor: text, account: text });

export function listAuditInPeriod(db: Sql, filter: z.infer<typeof auditFilterSchema>, page: PageRequest) {
  return listAudit(db, { ...filter, ...periodBounds(filter) }, page);
}
