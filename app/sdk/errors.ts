import type { Answer } from "./types";

/** Thrown when PaidUp rejects a call, with its `code`, or cannot be reached, with `unreachable`. */
export class PaidUpError extends Error {
  override readonly name = "PaidUpError";

  constructor(
    message: string,
    readonly code: string,
    /** The HTTP status, or null if there was no response. */
    readonly status: number | null,
    readonly field?: string,
  ) {
    super(message);
  }
}

/** Thrown by `require`, with the whole answer and its fields. The message is safe to show to a customer. */
export class AccessDenied extends Error {
  override readonly name = "AccessDenied";
  readonly allowed = false;
  readonly reason: Answer["reason"];
  readonly plan: Answer["plan"];
  readonly version: Answer["version"];
  readonly limit: Answer["limit"];

  constructor(readonly answer: Answer) {
    super(answer.message);
    this.reason = answer.reason;
    this.plan = answer.plan;
    this.version = answer.version;
    this.limit = answer.limit;
  }
}

/** Whether PaidUp rejected the API key. That is no outage, so `whenUnavailable` must not allow access. */
export const isRejectedKey = (error: unknown) =>
  error instanceof PaidUpError && (error.code === "unauthorized" || error.code === "forbidden");
