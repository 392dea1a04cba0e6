export type RefusalCode =
  "invalid" | "not_found" | "conflict" | "too_few_credits" | "too_many_attempts" | "setup" | "unavailable";

/** An expected "no", with a message for people. The edges turn it into HTTP, a form message or an exit code. */
export class Refusal extends Error {
  override readonly name = "Refusal";

  constructor(
    readonly code: RefusalCode,
    message: string,
    /** The input that was wrong, for forms and API errors. */
    readonly field?: string,
  ) {
    super(message);
  }
}

/** The server and the pages are separate bundles, so `instanceof` would miss the other's refusals. */
export function isRefusal(error: unknown): error is Refusal {
  return error instanceof Error && error.name === "Refusal";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
