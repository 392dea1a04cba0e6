// The dashboard's filters take what a column shows. These turn such a text into the values that are stored.
// The API's filters do not use them: a program names an account by its exact id.
import { z } from "zod";
import { findAccountsNamed } from "~/billing/accounts/lookup";
import { parsePastedText } from "~/model/pasted-text";
import { searchKey } from "~/model/text";
import { listActorSpellings } from "~/platform/audit/actors";
import { listAudit } from "~/platform/audit/trail";
import { periodBounds, periodSchema } from "~/platform/days";
import { CUSTOMER_TYPE_LABELS } from "~/platform/outbox/event-types";
import type { Sql } from "~db/database";
import type { PageRequest } from "~db/paging";

const text = z.string().optional();

export const auditFilterSchema = periodSchema.extend({ action: text, actor: text, account: text });

export async function listAuditMatching(
  db: Sql,
  filter: z.infer<typeof auditFilterSchema>,
  page: PageRequest,
) {
  const { account } = await resolveAccount(db, filter);
  const actors = filter.actor ? listActorSpellings(filter.actor) : undefined;
  return listAudit(db, { action: filter.action, account, actors, ...periodBounds(filter) }, page);
}

export async function resolveAccount<Filter extends { account?: string }>(
  db: Sql,
  { account, ...rest }: Filter,
) {
  return { ...rest, account: account ? await findAccountsNamed(db, account) : undefined };
}

export async function resolveMessageFilter<Filter extends { account?: string; type?: string }>(
  db: Sql,
  filter: Filter,
) {
  return {
    ...(await resolveAccount(db, filter)),
    ...(filter.type && { type: await findMessageType(db, filter.type) }),
  };
}

const MAX_TYPES_COMPARED = 500;

async function findMessageType(db: Sql, typed: string): Promise<string> {
  const { text } = parsePastedText(typed);
  const isWanted = (name: string) => searchKey(name) === searchKey(text);
  const labelled = [...CUSTOMER_TYPE_LABELS].find(([, label]) => isWanted(label));
  if (labelled) return labelled[0];

  const types = db.selectFrom("messages").select("type").orderBy("type").limit(1);
  if (await types.where("type", "=", text).executeTakeFirst()) return text;
  // Each step jumps to the next type in the index, so no message is read.
  let type: string | undefined = "";
  for (let step = 0; step < MAX_TYPES_COMPARED && type !== undefined; step++) {
    if (isWanted(type)) return type;
    type = (await types.where("type", ">", type).executeTakeFirst())?.type;
  }
  return text;
}
