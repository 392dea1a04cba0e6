import { STATUS_CODES } from "node:http";
import type { FastifyReply, FastifyRequest } from "fastify";
import { type AppErrorCode, errorMessage, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { requestLogFields } from "./request-log";

export const HTTP_STATUS_BY_ERROR_CODE: Record<AppErrorCode, number> = {
  invalid: 422,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  too_few_credits: 402,
  too_many_attempts: 429,
  setup: 500,
  unavailable: 503,
};

/** Sends an RFC 9457 problem document. `code` is for programs and `detail` for people. */
export function sendProblem(
  reply: FastifyReply,
  status: number,
  code: string,
  detail: string,
  field?: string,
) {
  const problem = { type: "about:blank", title: STATUS_CODES[status], status, detail, code, field };
  return reply.code(status).type("application/problem+json").send(problem);
}

type Problem = { status: number; code: string; detail: string; field?: string };

/** The one place where an error becomes an HTTP status. It logs the errors that are not the caller's. */
export function describeError({ log }: Services, error: unknown, request: FastifyRequest): Problem {
  if (isAppError(error)) {
    const { code, message, field } = error;
    if (code === "unavailable")
      log.warn({ ...requestLogFields(request), error: message }, "A request could not be served");
    return { status: HTTP_STATUS_BY_ERROR_CODE[code], code, detail: message, field };
  }

  const status = error instanceof Error && "statusCode" in error ? Number(error.statusCode) : 500;
  if (status >= 400 && status < 500) return { status, code: "bad_request", detail: errorMessage(error) };

  log.error({ ...requestLogFields(request), error: errorMessage(error) }, "A request failed");
  return {
    status: 500,
    code: "internal",
    detail: "The request failed and changed nothing. The log says why.",
  };
}

export function createErrorHandler(services: Services) {
  return (error: unknown, request: FastifyRequest, reply: FastifyReply) => {
    const { status, code, detail, field } = describeError(services, error, request);
    return sendProblem(reply.header("x-request-id", request.id), status, code, detail, field);
  };
}
