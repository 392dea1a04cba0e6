// The signed link that opens one account's webhooks page. It is the only credential that the page takes.

import { createHmac, randomBytes } from "node:crypto";
import { z } from "zod";
import { recall } from "~/platform/install/state";
import { parseInput } from "~/platform/validation";
import { MINUTE } from "~/model/time";
import { isSame } from "~/senders/sender";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { toJson } from "~db/json";
import { assertAccount } from "./endpoints";

const DEFAULT_MINUTES = 15;
const MAX_MINUTES = 60;

const minutesError = `must be a whole number from 1 to ${MAX_MINUTES}`;
export const linkInput = z.object({
  minutes: z.int(minutesError).min(1, minutesError).max(MAX_MINUTES, minutesError).optional(),
});

const claims = z.tuple([z.string(), z.number(), z.string()]);

const signatureOf = (key: string, text: string) => createHmac("sha256", key).update(text).digest("base64url");

/** `actor` asked for the link. What is done through it is recorded as `link:` and that name. */
export async function createWebhookLink(
  { db, clock }: Services,
  account: string,
  input: unknown,
  actor: string,
) {
  const { minutes = DEFAULT_MINUTES } = parseInput(linkInput, input);
  await assertAccount(db.read, account);
  const key = (await recall(db.read, "linkKey")) ?? (await db.write(makeKey));
  const expiresAt = clock.now() + minutes * MINUTE;
  const text = Buffer.from(JSON.stringify([account, expiresAt, actor])).toString("base64url");
  return { path: `/my-webhooks/${text}~${signatureOf(key, text)}`, expiresAt };
}

/** Where two processes make one at once, both end up with the first. */
async function makeKey(tx: Sql): Promise<string> {
  const value = toJson(randomBytes(32).toString("hex"));
  await tx
    .insertInto("memory")
    .values({ name: "linkKey", value })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return z.string().parse(await recall(tx, "linkKey"));
}

export type Visitor = { reach: { account: string }; actor: string; expiresAt: number };

/** Null if PaidUp did not sign it, or it has expired. */
export async function visitorWith({ db, clock }: Services, token: string): Promise<Visitor | null> {
  const [text = ""] = token.split("~");
  const key = await recall(db.read, "linkKey");
  if (!key || !isSame(token, `${text}~${signatureOf(key, text)}`)) return null;
  const [account, expiresAt, actor] = claims.parse(JSON.parse(Buffer.from(text, "base64url").toString()));
  return expiresAt > clock.now() ? { reach: { account }, actor: `link:${actor}`, expiresAt } : null;
}
