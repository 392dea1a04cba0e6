// A relayed event is signed afresh, as its own sender would sign it, so the app's handler needs no change.

import type { Config } from "~/platform/config/config";
import { STRIPE } from "~/platform/outbox/types";
import { senderOf } from "~/webhooks/senders";
import { KEPT_QUERY } from "~/senders/sender";
import { signatureFor } from "~/stripe/signature";
import type { Post } from "~/platform/outbox/post";

type Stored = { body: Buffer; headers: Record<string, string> };
type Signer = (event: Stored, now: number) => Pick<Post, "url" | "body" | "headers">;

/** Null if the source has no relay. */
export function signerFor({ app, sources }: Config, name: string): Signer | null {
  if (name === STRIPE) {
    const { relay } = app;
    if (!relay) return null;
    return ({ body }, now) => ({
      url: relay.url,
      body,
      headers: { "stripe-signature": signatureFor(body, relay.secret, now) },
    });
  }

  const source = sources.get(name);
  if (!source?.relay) return null;
  const { url: address, secret = source.secret[0] ?? "" } = source.relay;
  return ({ body, headers: { [KEPT_QUERY]: query, ...headers } }, now) => {
    const url = new URL(address);
    if (query) url.search = [url.search.slice(1), query].filter(Boolean).join("&");
    const signed = senderOf(source).sign({ body, headers, url: url.href }, secret, now);
    return { url: url.href, body, headers: { ...headers, ...signed } };
  };
}
