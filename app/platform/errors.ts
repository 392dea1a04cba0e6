export type AppErrorCode =
  | "invalid"
  | "forbidden"
  | "not_found"
  | "conflict"
  | "too_few_credits"
  | "too_many_attempts"
  | "setup"
  | "unavailable";

/** An expected error with a message for the user. It becomes a response, a form message or an exit code. */
export class AppError extends Error {
  override readonly name = "AppError";

  constructor(
    readonly code: AppErrorCode,
    message: string,
    /** The invalid input field, for forms and API errors. */
    readonly field?: string,
  ) {
    super(message);
  }
}

/** Checks by name, because the server and the pages are separate bundles, each with a copy of the class. */
export function isAppError(error: unknown): error is AppError {
  return error instanceof Error && error.name === "AppError";
}

export function errorMessage(error: unknown): string {
  // A host with several addresses fails with an `AggregateError`, which has no message of its own.
  if (error instanceof AggregateError && !error.message) return errorMessage(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** Returns the `code` of a system or database error, such as `ENOENT`, or "" if it has none. */
export const errorCode = (error: unknown) =>
  error instanceof Error && "code" in error ? String(error.code) : "";
