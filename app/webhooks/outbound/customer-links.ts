// The signed link that opens one account's webhooks page. The link is the page's only credential.

import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { z } from "zod";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { MINUTE } from "~/model/time";
import { AppError } from "~/platform/errors";
import { getState, initState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { isEqualInConstantTime } from "~/platform/tokens";
import { parseInput } from "~/platform/validation";
import type { Sql } from "~db/database";
import type { OutboxScope } from "./message-log";

const DEFAULT_MINUTES = 15;
const MAX_MINUTES = 60;

const minutesError = `must be a whole number from 1 to ${MAX_MINUTES}`;
export const linkInput = z.object({
  minutes: z.int(minutesError).min(1, minutesError).max(MAX_MINUTES, minutesError).optional(),
});

/** The account, the expiry time, and the encrypted name of whoever requested the link. In 0.1.0 it was plain. */
const claims = z.tuple([z.string(), z.number(), z.object({ by: z.string() }).or(z.string())]);

const signatureOf = (key: string, text: string) => createHmac("sha256", key).update(text).digest("base64url");

const CIPHER = "aes-256-ctr";
const IV_BYTES = 16;
/** The name is padded to a multiple of this, so that its length does not tell who it is. */
const PADDED_LENGTH = 64;

const cipherKeyOf = (key: string) => Buffer.from(hkdfSync("sha256", key, "", "webhook link actor", 32));

/** A customer can read the token, and must not learn who works here. The token's signature covers this. */
function encryptActor(key: string, actor: string): string {
  const iv = randomBytes(IV_BYTES);
  const json = JSON.stringify(actor);
  const padded = json + " ".repeat(PADDED_LENGTH - (Buffer.byteLength(json) % PADDED_LENGTH));
  const cipher = createCipheriv(CIPHER, cipherKeyOf(key), iv);
  return Buffer.concat([iv, cipher.update(padded), cipher.final()]).toString("base64url");
}

function decryptActor(key: string, encrypted: string): string {
  const bytes = Buffer.from(encrypted, "base64url");
  const cipher = createDecipheriv(CIPHER, cipherKeyOf(key), bytes.subarray(0, IV_BYTES));
  return JSON.parse(Buffer.concat([cipher.update(bytes.subarray(IV_BYTES)), cipher.final()]).toString());
}

/** `actor` is whoever requested the link. Actions through the link are audited as `link:<actor>`. */
export async function createWebhookLink(
  { db, clock }: Services,
  account: string,
  input: unknown,
  actor: string,
) {
  const { minutes = DEFAULT_MINUTES } = parseInput(linkInput, input);
  await assertAccountExists(db.read, account, "account");
  const key =
    (await getState(db.read, "linkKey")) ??
    (await db.write((tx) => initState(tx, "linkKey", randomBytes(32).toString("hex"))));
  const expiresAt = clock.now() + minutes * MINUTE;
  const by = encryptActor(key, actor);
  const text = Buffer.from(JSON.stringify([account, expiresAt, { by }])).toString("base64url");
  return { path: `/my-webhooks/${text}~${signatureOf(key, text)}`, expiresAt };
}

export type WebhookLinkVisitor = { scope: { account: string }; actor: string; expiresAt: number };

/** Returns null if the token's signature is wrong or the token has expired. */
export async function verifyWebhookLink(
  { db, clock }: Services,
  token: string,
): Promise<WebhookLinkVisitor | null> {
  const [text = ""] = token.split("~");
  const key = await getState(db.read, "linkKey");
  if (!key || !isEqualInConstantTime(token, `${text}~${signatureOf(key, text)}`)) return null;
  const [account, expiresAt, name] = claims.parse(JSON.parse(Buffer.from(text, "base64url").toString()));
  const actor = typeof name === "string" ? name : decryptActor(key, name.by);
  return expiresAt > clock.now() ? { scope: { account }, actor: `link:${actor}`, expiresAt } : null;
}

/** Each action adds an audit entry, and may cause a request to a third party's server. */
export const MAX_LINK_ACTIONS_PER_MINUTE = 30;
const MAX_ENTRIES_SEARCHED = 1000;

/** Throws at the limit. Call this in the action's transaction, so that concurrent actions all count. */
export async function enforceLinkRateLimit(tx: Sql, scope: OutboxScope, now: number): Promise<void> {
  if (scope === "all") return;
  const entries = await tx
    .selectFrom("audit")
    .select(["at", "actor"])
    .where("account_id", "=", scope.account)
    .orderBy("seq", "desc")
    .limit(MAX_ENTRIES_SEARCHED)
    .execute();
  const recent = entries.filter(({ at, actor }) => actor.startsWith("link:") && at > now - MINUTE);
  if (recent.length >= MAX_LINK_ACTIONS_PER_MINUTE)
    throw new AppError(
      "too_many_attempts",
      "That is too many changes in one minute. Wait a little, and try again.",
    );
}
