// The app's side of the connector. `paidup init --connector` copies this file into the one that it writes, so
// it imports nothing and uses only Web APIs.

type Awaitable<Value> = Value | Promise<Value>;

/** `plan` (or `paid`, or `status`), `email`, `stripe_customer_id` and the optional columns go beside `id`. */
export type ConnectorRow = { id: string | number | bigint };

export type ConnectorQuery = { id?: string; email?: string; stripe_customer_id?: string };

/** What the app should store. Times are ISO 8601 text. A null email or customer is one that is not known. */
export type ConnectorAccount = {
  id: string;
  email: string | null;
  stripe_customer_id: string | null;
  subscription_id: string | null;
  /** The app's own word for the plan. */
  plan: string;
  paid: boolean;
  price_id: string | null;
  product_id: string | null;
  status: string | null;
  quantity: number | null;
  /** A date with no time, if that is what the row has. */
  period_end: string | null;
  period_end_unix: number | null;
  cancel_at: string | null;
  addons: string[];
};

export type ConnectorOptions<Row extends ConnectorRow = ConnectorRow> = {
  /** The value of `app.connector.secret`. */
  secret: string | undefined;
  /** Returns one page. `cursor` is null for the first page, and `next` is null on the last. */
  list(
    page: { cursor: string | null; limit: number },
    request: Request,
  ): Awaitable<{ data: Row[]; next: string | number | null }>;
  /** Returns the rows that match any of the given values, with the same keys as `list`. */
  find(query: ConnectorQuery, request: Request): Awaitable<Row[] | { data: Row[] }>;
  /** Writes one account. Without it, the app is read-only. */
  fix?(account: ConnectorAccount, request: Request): Awaitable<unknown>;
  /** Receives what the three functions throw, which PaidUp is never sent. The default is `console.error`. */
  onError?(error: unknown): void;
};

const MAX_CALL_BYTES = 65_536;
const MAX_CALL_AGE_SECONDS = 300;

/** Returns the handler for the one endpoint through which PaidUp reads and fixes the app's accounts. */
export function connector<Row extends ConnectorRow>(
  options: ConnectorOptions<Row>,
): (request: Request) => Promise<Response> {
  const { list, find, fix, onError = console.error } = options;
  const key = decodeBase64((options.secret ?? "").trim().replace(/^whsec_/, ""));
  if (key.length < 12)
    throw new TypeError("secret must be the value of app.connector.secret: base64, usually after whsec_.");
  if (typeof list !== "function" || typeof find !== "function")
    throw new TypeError("list and find must be functions.");

  return async (request) => {
    if (request.method !== "POST") return refuseCall(405, "post_only");
    try {
      const body = await readCallBody(request);
      if (!body) return refuseCall(413, "too_large");
      const fault = await findSignatureFault(key, request.headers, body);
      if (fault) return refuseCall(401, fault);

      const { type, cursor = null, limit, account, ...query } = parseCall(body);
      if (type === "accounts.list") {
        const { data, next } = await list({ cursor, limit }, request);
        if (next === undefined) throw new TypeError("list must return { data, next }.");
        return answerWithRows(data, next === null ? null : String(next));
      }
      if (type === "accounts.find") {
        const found = await find(query, request);
        return answerWithRows(Array.isArray(found) ? found : found.data);
      }
      if (type !== "accounts.fix") return refuseCall(400, "unknown_type");
      if (!fix) return refuseCall(501, "read_only");
      await fix(account, request);
      return Response.json({});
    } catch (error) {
      onError(error);
      // PaidUp waits and tries again when the app's own store limits its rate.
      return Object(error).status === 429 ? refuseCall(429, "rate_limited") : refuseCall(500, "failed");
    }
  };
}

function refuseCall(status: number, error: string): Response {
  return Response.json({ error }, { status });
}

function decodeBase64(text: string) {
  try {
    return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  } catch {
    return new Uint8Array();
  }
}

/** Returns null if the body is too large. It is read before its sender is known. */
async function readCallBody(request: Request) {
  const reader = request.body?.getReader();
  const bytes = new Uint8Array(MAX_CALL_BYTES);
  for (let length = 0; ; ) {
    const chunk = (await reader?.read())?.value;
    if (!chunk) return bytes.subarray(0, length);
    if (length + chunk.length > MAX_CALL_BYTES) return null;
    bytes.set(chunk, length);
    length += chunk.length;
  }
}

/** The scheme is Standard Webhooks. `crypto.subtle.verify` compares in constant time. */
async function findSignatureFault(secret: BufferSource, headers: Headers, body: Uint8Array<ArrayBuffer>) {
  const timestamp = headers.get("webhook-timestamp");
  const signed = await new Blob([`${headers.get("webhook-id")}.${timestamp}.`, body]).arrayBuffer();
  const key = await crypto.subtle.importKey("raw", secret, { name: "HMAC", hash: "SHA-256" }, false, [
    "verify",
  ]);
  const signatures = (headers.get("webhook-signature") ?? "").split(" ", 10);
  for (const signature of signatures.filter((text) => text.startsWith("v1,"))) {
    if (await crypto.subtle.verify("HMAC", key, decodeBase64(signature.slice(3)), signed))
      return Math.abs(Date.now() / 1000 - Number(timestamp)) <= MAX_CALL_AGE_SECONDS
        ? null
        : "stale_timestamp";
  }
  return "wrong_signature";
}

/** The signature has shown that PaidUp wrote the body, so its fields are trusted. */
function parseCall(body: Uint8Array) {
  try {
    return Object(JSON.parse(new TextDecoder().decode(body)));
  } catch {
    return {};
  }
}

function answerWithRows(data: ConnectorRow[], next?: string | null): Response {
  if (data.some(({ id }) => typeof id === "number" && !Number.isSafeInteger(id)))
    throw new RangeError("An id is a number that JavaScript may have rounded. Return ids as text.");
  const text = JSON.stringify({ data, next }, (_, value) => (typeof value === "bigint" ? `${value}` : value));
  return new Response(text, { headers: { "content-type": "application/json" } });
}
