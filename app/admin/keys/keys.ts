import { z } from "zod";
import type { StaffServices } from "~/admin/staff/members";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { newToken, sha256Hex } from "~/platform/tokens";
import { parseInput, textUpTo } from "~/platform/validation";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { mapPage, type PageRequest, pageOfQuery } from "~db/paging";
import { precompile } from "~db/precompiled";
import { SCOPES, type Scope } from "./scopes";

const ENDING_LENGTH = 4;

const keyInput = z.object({
  // The name cannot contain @ or a colon, so a key cannot be mistaken for a person in the audit trail.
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
  const { name, ...requested } = parseInput(keyInput, input);
  const scopes = SCOPES.filter((scope) => requested.scopes.includes(scope));
  const [id, token] = [newId("key"), `pu_${newToken()}`];
  return db.write(async (tx) => {
    // A revoked key keeps its name, so that a name in the audit trail always identifies one key.
    if (await findKeyByName(tx, name))
      throw new AppError("conflict", `A key has already had the name "${name}". Choose another.`, "name");
    const at = clock.now();
    const stored = {
      token_hash: sha256Hex(token),
      ending: token.slice(-ENDING_LENGTH),
      scopes: toJson(scopes),
    };
    await tx
      .insertInto("api_keys")
      .values({ id, name, ...stored, created_by: actor, created_at: at })
      .execute();
    await recordAudit(tx, { at, actor, action: "key.created", subject: id, details: { name, scopes } });
    return token;
  }, "exclusive");
}

export function revokeKey({ db, clock }: StaffServices, name: string, actor: string): Promise<void> {
  return db.write(async (tx) => {
    const key = await findKeyByName(tx, name);
    if (!key) throw new AppError("not_found", `There is no key named "${name}".`);
    if (key.revoked_at !== null) throw new AppError("conflict", `The key "${name}" is already revoked.`);
    const at = clock.now();
    await tx.updateTable("api_keys").set({ revoked_at: at }).where("id", "=", key.id).execute();
    await recordAudit(tx, { at, actor, action: "key.revoked", subject: key.id, details: { name } });
  }, "exclusive");
}

function findKeyByName(db: Sql, name: string) {
  return db.selectFrom("api_keys").select(["id", "revoked_at"]).where("name", "=", name).executeTakeFirst();
}

export type ApiCaller = { actor: string; scopes: readonly Scope[] };

/** Called for each request, so that a revocation takes effect immediately in every process. */
const loadKeysByHash = precompile((db, hash) =>
  db
    .selectFrom("api_keys")
    .select(["name", "scopes"])
    .where("token_hash", "=", hash)
    .where("revoked_at", "is", null),
);

/** `hash` is the key's SHA-256, in hexadecimal. */
export async function findCallerByKeyHash(db: Sql, hash: string): Promise<ApiCaller | null> {
  const [key] = await loadKeysByHash(db, hash);
  return key ? { actor: `key:${key.name}`, scopes: fromJson(key.scopes) } : null;
}

export type KeyRow = Awaited<ReturnType<typeof listKeys>>["data"][number];

export async function listKeys(db: Sql, page: PageRequest) {
  const query = db
    .selectFrom("api_keys")
    .select(["seq", "name", "ending", "scopes"])
    .select(["created_by as createdBy", "created_at as createdAt", "revoked_at as revokedAt"]);
  return mapPage(await pageOfQuery(query, page), (row) => ({ ...row, scopes: fromJson(row.scopes) }));
}
