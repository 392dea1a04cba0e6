import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { parseInput, textUpTo } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import { SCOPES, type Scope } from "./scopes";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { type PageRequest, pageOfQuery } from "~db/paging";
import type { StaffServices } from "~/admin/staff/members";
import { digest, newToken } from "~/staff/tokens";

const ENDING_LENGTH = 4;

const keyInput = z.object({
  // With no @ and no colon, a name in the audit trail cannot pass for a person.
  name: textUpTo(40).regex(
    /^[a-z0-9][a-z0-9._-]*$/,
    "may have only small letters, digits, dots, dashes and _",
  ),
  scopes: z
    .array(z.enum(SCOPES, `must be one of ${SCOPES.join(", ")}`))
    .min(1, "must name at least one scope"),
});

/** Returns the key itself. Only its hash is stored, so it can never be shown again. */
export function createKey({ db, clock }: StaffServices, input: unknown, actor: string): Promise<string> {
  const { name, ...asked } = parseInput(keyInput, input);
  const scopes = SCOPES.filter((scope) => asked.scopes.includes(scope));
  const [id, token] = [newId("key"), `pu_${newToken()}`];
  return db.write(async (tx) => {
    // A revoked key keeps its name, so that a name in the audit trail means one key for good.
    if (await keyNamed(tx, name))
      throw new Refusal("conflict", `A key has already had the name "${name}". Choose another.`, "name");
    const at = clock.now();
    const stored = { token_hash: digest(token), ending: token.slice(-ENDING_LENGTH), scopes: toJson(scopes) };
    await tx
      .insertInto("api_keys")
      .values({ id, name, ...stored, created_by: actor, created_at: at })
      .execute();
    await recordAct(tx, { at, actor, action: "key.created", subject: id, details: { name, scopes } });
    return token;
  });
}

export function revokeKey({ db, clock }: StaffServices, name: string, actor: string): Promise<void> {
  return db.write(async (tx) => {
    const key = await keyNamed(tx, name);
    if (!key) throw new Refusal("not_found", `There is no key named "${name}".`);
    if (key.revoked_at !== null) throw new Refusal("conflict", `The key "${name}" is already revoked.`);
    const at = clock.now();
    await tx.updateTable("api_keys").set({ revoked_at: at }).where("id", "=", key.id).execute();
    await recordAct(tx, { at, actor, action: "key.revoked", subject: key.id, details: { name } });
  });
}

function keyNamed(db: Sql, name: string) {
  return db
    .selectFrom("api_keys")
    .select(["id", "revoked_at", "created_by"])
    .where("name", "=", name)
    .executeTakeFirst();
}

/** Who is calling the API. */
export type Caller = { actor: string; scopes: readonly Scope[] };

/** Read for each request, so that a revocation holds at once in every process. */
export async function callerWithKey(db: Sql, token: string): Promise<Caller | null> {
  const key = await db
    .selectFrom("api_keys")
    .select(["name", "scopes"])
    .where("token_hash", "=", digest(token))
    .where("revoked_at", "is", null)
    .executeTakeFirst();
  return key ? { actor: `key:${key.name}`, scopes: fromJson(key.scopes) } : null;
}

/** Whether an act may be this person's own: done by them, in their name, or with a key that they made. */
export async function isBehind(db: Sql, email: string, actor: string): Promise<boolean> {
  const parts = actor.toLowerCase().split(":");
  if (parts.includes(email)) return true;
  const [kind, name = ""] = parts;
  return kind === "key" && (await keyNamed(db, name))?.created_by === email;
}

export type KeyRow = Awaited<ReturnType<typeof listKeys>>["data"][number];

export async function listKeys(db: Sql, page: PageRequest) {
  const query = db
    .selectFrom("api_keys")
    .select(["seq", "name", "ending", "scopes"])
    .select(["created_by as createdBy", "created_at as createdAt", "revoked_at as revokedAt"]);
  const { data: rows, next } = await pageOfQuery(query, page);
  return { data: rows.map((row) => ({ ...row, scopes: fromJson(row.scopes) })), next };
}
