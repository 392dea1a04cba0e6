// The signed link that opens one account's webhooks page. The link is the page's only credential.

import { createHmac, randomBytes } from "node:crypto";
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

const claims = z.tuple([z.string(), z.number(), z.string()]);

const signatureOf = (key: string, text: string) => createHmac("sha256", key).update(text).digest("base64url");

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
  const text = Buffer.from(JSON.stringify([account, expiresAt, actor])).toString("base64url");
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
  const [account, expiresAt, actor] = claims.parse(JSON.parse(Buffer.from(text, "base64url").toString()));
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
