import type { SandboxJsonObject } from "../json";

export class SandboxApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly details: { type?: string; code?: string; param?: string } = {},
  ) {
    super(message);
  }

  get body(): SandboxJsonObject {
    const type = this.status >= 500 ? "api_error" : "invalid_request_error";
    return { error: { type, message: this.message, ...this.details } };
  }
}

export const badRequest = (message: string, param: string, code?: string) =>
  new SandboxApiError(400, message, { param, code });

/** Stripe responds with 404 for an unknown id in the path, and 400 for one in a parameter. */
export const resourceMissingError = (noun: string, id: string, param = "id") =>
  new SandboxApiError(param === "id" ? 404 : 400, `No such ${noun}: '${id}'`, {
    code: "resource_missing",
    param,
  });

export function notPermittedError(resource: string, access = "read"): SandboxApiError {
  const permission = `rak_${resource.replace("/", "_").replace(/s$/, "")}_${access}`;
  return new SandboxApiError(
    403,
    "The provided key does not have the required permissions for this endpoint. " +
      `Having the '${permission}' permission would allow this request to continue.`,
  );
}

/** Returns the error that Stripe would send with an injected status. */
export function errorWithStatus(status: number, resource: string): SandboxApiError {
  if (status === 403) return notPermittedError(resource);
  if (status === 429) return new SandboxApiError(429, "Request rate limit exceeded.", { code: "rate_limit" });
  if (status === 404) return new SandboxApiError(404, "No such object.", { code: "resource_missing" });
  return new SandboxApiError(status, "The sandbox was told to fail this request.");
}
