// Signed calls to the app's connector. An answer may hold personal details, so no error repeats one.
import { setTimeout as sleep } from "node:timers/promises";
import { parse, stringify } from "lossless-json";
import { SECOND } from "~/model/time";
import { type ConnectorConfig, isPlaceholderUrl } from "~/platform/config/connector";
import { AppError } from "~/platform/errors";
import { type Backoff, retryDelayMs } from "~/platform/jobs/retries";
import { parseRetryAfterMs } from "~/platform/outbox/attempts";
import { SEND_TIMEOUT_MS, type SendResult } from "~/platform/outbox/channel";
import { createUnrestrictedAgent, postOnce } from "~/platform/outbox/post";
import { standardHeaders } from "~/webhooks/senders/standard";
import { newId } from "~db/ids";
import { type BeforeCommit, type FixParameters, FixRefusedError, ReadOnlyAppError } from "../fix-types";

export const CONNECTOR_LIMITS = {
  timeoutMs: SEND_TIMEOUT_MS,
  /** A `Retry-After` beyond `capMs` is not waited for: the read fails, and its job or run is retried. */
  backoff: { firstMs: 250, factor: 4, capMs: 60 * SECOND, attempts: 4 } satisfies Backoff,
  answerBytes: 5_000_000,
  rowsPerPage: 500,
  pages: 20_000,
  rows: 1_000_000,
  /** A listing is held in memory until it is complete. */
  listingBytes: 200_000_000,
  findsAtOnce: 4,
};

export type Connection = ConnectorConfig & { limits: typeof CONNECTOR_LIMITS; signal?: AbortSignal };

export const connectTo = (config: ConnectorConfig, signal?: AbortSignal): Connection => ({
  ...config,
  limits: CONNECTOR_LIMITS,
  signal,
});

type Call = { type: `accounts.${"list" | "find" | "fix"}`; [field: string]: unknown };

const dispatcher = createUnrestrictedAgent();

function post({ url, secret, limits }: Connection, call: Call): Promise<SendResult> {
  if (isPlaceholderUrl(url))
    throw new AppError(
      "setup",
      "app.connector.url is still the placeholder. Set it to the function's address.",
    );
  const body = Buffer.from(stringify(call) ?? "");
  // The app compares the timestamp with its own machine's clock.
  const headers = standardHeaders(newId("msg"), body, [secret], Date.now());
  const { timeoutMs, answerBytes } = limits;
  return postOnce({ url, body, headers, dispatcher, timeoutMs, maxResponseBytes: answerBytes + 1 });
}

const mayPass = (status: number | null) =>
  status === null || status === 408 || status === 429 || (status >= 500 && status !== 501);

export const connectorError = (problem: string) =>
  new AppError("unavailable", `The app's connector ${problem}`);

/** Returns the answer's JSON, with every number as a `LosslessNumber`. */
export async function readFromConnector(connection: Connection, call: Call): Promise<unknown> {
  const { limits, signal } = connection;
  const { backoff } = limits;
  for (let attempt = 1; ; attempt++) {
    const result = await post(connection, call);
    const answer = result.answer ?? "";
    if (!result.failure && Buffer.byteLength(answer) > limits.answerBytes) {
      const limit = `${limits.answerBytes / 1_000_000} MB`;
      throw connectorError(`answered ${call.type} with more than ${limit}. Return fewer rows or fields.`);
    }
    const json = result.failure ? undefined : parseLosslessJson(answer);
    if (json !== undefined) return json;

    const askedMs = parseRetryAfterMs(result.retryAfter, Date.now());
    const isFinal = result.failure !== null && !mayPass(result.status);
    if (isFinal || attempt === backoff.attempts || askedMs > backoff.capMs)
      throw connectorError(describeFailure(call, result));
    const waitMs = Math.max(askedMs, retryDelayMs(attempt, Math.random(), backoff));
    await sleep(waitMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
}

function parseLosslessJson(text: string): unknown {
  try {
    return parse(text.replace(/^\ufeff/, ""));
  } catch {
    return undefined;
  }
}

/** Sends one write. Its job does any retry, because that reads Stripe and the row again first. */
export async function sendFix(
  connection: Connection,
  account: FixParameters,
  beforeCommit: BeforeCommit,
): Promise<void> {
  const call: Call = { type: "accounts.fix", account };
  // A request cannot be rolled back, so it is audited before it is sent.
  await beforeCommit();
  const result = await post(connection, call);
  if (!result.failure) return;
  if (result.status === 501) throw new ReadOnlyAppError();
  const mayBeWritten = result.status === null || result.status >= 500;
  const doubt = mayBeWritten ? " The app may have written the fix all the same." : "";
  const error = connectorError(describeFailure(call, result) + doubt);
  // A secret that is being rotated is refused only for a while.
  throw mayPass(result.status) || result.status === 401 ? error : new FixRefusedError(error.message);
}

function describeFailure({ type }: Call, result: SendResult): string {
  const { status, failure, answer } = result;
  if (status === null) return `did not answer ${type}: ${answer?.replace(/\.$/, "")}.`;
  if (!failure) return `answered ${type} with text that is cut short, or is not JSON.`;
  return `answered ${type} with ${status}. ${adviseOn(status, answer ?? "")}`;
}

function adviseOn(status: number, answer: string): string {
  if (status < 400) return "Redirects are not followed: set app.connector.url to the final address.";
  if (answer.includes('"stale_timestamp"')) return "Its clock and PaidUp's differ by more than five minutes.";
  if (answer.includes('"wrong_signature"')) return "Its secret is not the one in app.connector.secret.";
  if (status === 401 || status === 403)
    return "Check that it has the secret in app.connector.secret, and that its host asks for no sign-in or JWT.";
  if (status === 429) return "It is limiting the rate of requests.";
  return status === 404 || status === 405 ? "Check app.connector.url." : "Its own log should say why.";
}
