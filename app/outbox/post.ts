import { messageOf } from "~/model/refusal";
import type { Tables } from "~db/tables";

/** Enough for an error message, and no more of a page that may hold anything. */
const MAX_ANSWER_BYTES = 1000;

export type Answer = Pick<Tables["relay_attempts"], "status" | "duration_ms" | "failure" | "answer">;

/** One POST. It never throws, and a redirect counts as a refusal, as it does for Stripe. */
export async function postOnce(
  url: string,
  body: Buffer,
  headers: Record<string, string>,
  timeoutMs: number,
): Promise<Answer> {
  const began = performance.now();
  const took = () => Math.round(performance.now() - began);
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    const response = await fetch(url, {
      method: "POST",
      body: new Uint8Array(body),
      headers,
      redirect: "manual",
      signal,
    });
    const answer = await startOf(response).catch(() => "");
    return { status: response.status, duration_ms: took(), failure: response.ok ? null : "refused", answer };
  } catch (error) {
    if (signal.aborted)
      return {
        status: null,
        duration_ms: took(),
        failure: "timeout",
        answer: `No answer in ${timeoutMs / 1000} seconds`,
      };
    const cause = error instanceof Error && error.cause ? error.cause : error;
    const answer = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
    return { status: null, duration_ms: took(), failure: "unreachable", answer };
  }
}

async function startOf({ body }: Response): Promise<string> {
  const reader = body?.getReader();
  let bytes = Buffer.alloc(0);
  while (reader && bytes.length < MAX_ANSWER_BYTES) {
    const { value } = await reader.read();
    if (!value) break;
    bytes = Buffer.concat([bytes, value]);
  }
  await reader?.cancel();
  return bytes.subarray(0, MAX_ANSWER_BYTES).toString().replaceAll("\0", "");
}
