import type { JsonObject } from "~/demo/stripe/json";

export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly details: { type?: string; code?: string; param?: string } = {},
  ) {
    super(message);
  }

  get body(): JsonObject {
    const type = this.status >= 500 ? "api_error" : "invalid_request_error";
    return { error: { type, message: this.message, ...this.details } };
  }
}

export const badRequest = (message: string, param: string, code?: string) =>
  new ApiError(400, message, { param, code });

/** Stripe answers 404 for an id in the path, and 400 for one in a parameter. */
export const noSuch = (noun: string, id: string, param = "id") =>
  new ApiError(param === "id" ? 404 : 400, `No such ${noun}: '${id}'`, { code: "resource_missing", param });

export function notPermitted(resource: string, access = "read"): ApiError {
  const permission = `rak_${resource.replace("/", "_").replace(/s$/, "")}_${access}`;
  return new ApiError(
    403,
    "The provided key does not have the required permissions for this endpoint. " +
      `Having the '${permission}' permission would allow this request to continue.`,
  );
}

/** What Stripe would say with a status that a fault asks for. */
export function errorWithStatus(status: number, resource: string): ApiError {
  if (status === 403) return notPermitted(resource);
  if (status === 429) return new ApiError(429, "Request rate limit exceeded.", { code: "rate_limit" });
  if (status === 404) return new ApiError(404, "No such object.", { code: "resource_missing" });
  return new ApiError(status, "The sandbox was told to fail this request.");
}
