import { z } from "zod";
import { listAudit } from "./trail";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";
import { boundsOf, periodSchema } from "~/views/period";

const text = z.string().optional();

export const auditFilterSchema = periodSchema.extend({ action: text, actor: text, account: text });

export function pageOfAudit(db: Sql, filter: z.infer<typeof auditFilterSchema>, page: PageRequest) {
  return listAudit(db, { ...filter, ...boundsOf(filter) }, page);
}
