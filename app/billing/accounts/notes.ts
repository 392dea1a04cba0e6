import { z } from "zod";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { recordAudit } from "~/platform/audit/trail";
import type { Services } from "~/platform/services";
import { parseInput, textUpTo } from "~/platform/validation";
import type { Sql } from "~db/database";
import { type PageRequest, pageOfQuery } from "~db/paging";

const MAX_NOTE_LENGTH = 2000;

const noteInput = z.object({ note: textUpTo(MAX_NOTE_LENGTH) });

/** The audit entry omits the note's text, because it can identify people and the trail cannot be erased. */
export async function addNote(
  services: Services,
  account: string,
  input: unknown,
  actor: string,
): Promise<void> {
  const { note } = parseInput(noteInput, input);
  await services.db.write(async (tx) => {
    const at = services.clock.now();
    await assertAccountExists(tx, account);
    await tx.insertInto("notes").values({ account_id: account, text: note, actor, at }).execute();
    await recordAudit(tx, { at, actor, action: "account.noted", account });
  });
}

export function listNotes(db: Sql, account: string, page: PageRequest) {
  const query = db.selectFrom("notes").selectAll().where("account_id", "=", account);
  return pageOfQuery(query, page);
}
