// Each API route is declared once. Both the server's route and the OpenAPI document are built from the
// declaration.
import type { FastifyInstance, FastifyReply } from "fastify";
import { z } from "zod";
import type { ApiCaller } from "~/admin/keys/keys";
import type { Scope } from "~/admin/keys/scopes";
import { findClosestName } from "~/platform/config/issues";
import type { AppErrorCode } from "~/platform/errors";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput, textUpTo } from "~/platform/validation";
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from "~db/paging";
import { withScope } from "./access";

type PathParams<Path> = Path extends `${string}:${infer Name}/${infer Rest}`
  ? Name | PathParams<Rest>
  : Path extends `${string}:${infer Name}`
    ? Name
    : never;

export type ApiRouteSpec = {
  /** OpenAPI's `operationId`. Generated clients name their methods after it, so it must never change. */
  name: string;
  summary: string;
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Relative to `/v1`. */
  path: string;
  scope: Scope;
  query?: z.ZodObject;
  /** The route rejects unknown fields, unless the schema is loose. Its operation validates the values, as it does for a form. */
  body?: z.ZodObject;
  /** Keyed by status. The lowest status is sent unless the handler sets another. */
  responseSchemas: Record<number, z.ZodType>;
  /** The response is a stream of server-sent events, and `responseSchemas` describes each event's data. */
  streams?: true;
  /** Errors beyond those of every route, which are a bad key, bad input and an unavailable database. */
  errorCodes?: AppErrorCode[];
};

type HandlerContext<Path, Query> = {
  services: Services;
  params: Record<PathParams<Path>, string>;
  query: Query;
  body: unknown;
  caller: ApiCaller;
  /** Returns the actor to record in the audit trail. */
  actor(): string;
  reply: FastifyReply;
};

export type ApiRoute = ApiRouteSpec & { register(api: FastifyInstance, services: Services): void };

export function defineRoute<
  Path extends string,
  Responses extends ApiRouteSpec["responseSchemas"],
  Query extends z.ZodObject = z.ZodObject<Record<string, never>>,
>({
  handle,
  ...spec
}: Omit<ApiRouteSpec, "path" | "query" | "responseSchemas"> & {
  path: Path;
  query?: Query;
  responseSchemas: Responses;
  handle(
    context: HandlerContext<Path, z.output<Query>>,
  ): Promise<z.input<Responses[keyof Responses & number]> | FastifyReply>;
}): ApiRoute {
  const { method, path, scope, query, body, responseSchemas } = spec;
  const status = Math.min(...Object.keys(responseSchemas).map(Number));
  const register: ApiRoute["register"] = (api, services) => {
    api.route({
      method,
      url: path,
      ...withScope(scope),
      handler(request, reply) {
        const { caller } = request;
        if (!caller) throw new Error("The request was not authorised.");
        return handle({
          services,
          // The casts are safe: the router sets every path parameter, and a route with no query schema has an
          // empty query type.
          params: request.params as Record<PathParams<Path>, string>,
          query: (query ? parseInput(query, request.query) : {}) as z.output<Query>,
          body: body && rejectUnknownFields(request.body, body),
          caller,
          actor: () => parseActor(caller, request.body),
          reply: reply.code(status),
        });
      },
    });
  };
  return { ...spec, register };
}

export function queryIntegerSchema(min: number, max: number) {
  const error = `must be a whole number from ${min} to ${max}`;
  return z
    .string(error)
    .regex(/^\d+$/, error)
    .transform(Number)
    .pipe(z.int(error).min(min, error).max(max, error));
}

export const pageQuerySchema = z.object({
  limit: queryIntegerSchema(1, MAX_PAGE_SIZE).default(DEFAULT_PAGE_SIZE),
  cursor: z.string("must be given once").optional(),
});

export const actorInputSchema = z.object({ actor: textUpTo(255).nullish() });

/** The app may name the person it acts for. The key's prefix tells that name from a staff member's. */
function parseActor(caller: ApiCaller, body: unknown): string {
  const { actor } = parseInput(actorInputSchema, body ?? {});
  return actor ? `${caller.actor}:${actor}` : caller.actor;
}

/** A misspelt field must not be dropped: a block without `feature` would block the whole account. */
function rejectUnknownFields(body: unknown, { shape, def }: z.ZodObject): unknown {
  if (def.catchall?._zod.def.type === "unknown") return body ?? {};
  const known = [...Object.keys(shape), "actor"];
  const unknown = Object.keys(body ?? {}).find((field) => !known.includes(field));
  if (unknown === undefined || typeof body !== "object" || Array.isArray(body)) return body ?? {};
  throw new AppError(
    "invalid",
    `There is no field "${unknown}"; did you mean "${findClosestName(unknown, known)}"?`,
    unknown,
  );
}
