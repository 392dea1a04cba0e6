// A route is declared once. The server and the OpenAPI document are both made from the declaration.
import type { FastifyInstance, FastifyReply } from "fastify";
import type { z } from "zod";
import { parseInput } from "~/platform/validation";
import type { RefusalCode } from "~/model/refusal";
import type { Scope } from "~/admin/keys/scopes";
import type { Services } from "~/services";
import type { Caller } from "~/admin/keys/keys";
import { needs } from "./access";
import { actorOf, fieldsOf } from "./requests";

type NamesIn<Path> = Path extends `${string}:${infer Name}/${infer Rest}`
  ? Name | NamesIn<Rest>
  : Path extends `${string}:${infer Name}`
    ? Name
    : never;

export type Description = {
  /** OpenAPI's `operationId`. Generated clients are named after it, so it never changes. */
  name: string;
  summary: string;
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Under `/v1`. */
  path: string;
  scope: Scope;
  query?: z.ZodObject;
  /** Unknown fields are refused here. The operation checks the rest, as it does for a form. */
  body?: z.ZodObject;
  /** By status. The lowest is sent unless the handler sets another. */
  answers: Record<number, z.ZodType>;
  /** The answer is a stream of server-sent events, whose data `answers` describes. */
  streams?: true;
  /** Beyond those of any route: a bad key, bad input and an unavailable database. */
  refusals?: RefusalCode[];
};

type Call<Path, Query> = {
  services: Services;
  params: Record<NamesIn<Path>, string>;
  query: Query;
  body: unknown;
  caller: Caller;
  /** Who the audit trail names. */
  actor(): string;
  reply: FastifyReply;
};

export type Route = Description & { register(api: FastifyInstance, services: Services): void };

export function route<
  Path extends string,
  Answers extends Description["answers"],
  Query extends z.ZodObject = z.ZodObject<Record<string, never>>,
>({
  handle,
  ...description
}: Omit<Description, "path" | "query" | "answers"> & {
  path: Path;
  query?: Query;
  answers: Answers;
  handle(call: Call<Path, z.output<Query>>): Promise<z.input<Answers[keyof Answers & number]> | FastifyReply>;
}): Route {
  const { method, path, scope, query, body, answers } = description;
  const status = Math.min(...Object.keys(answers).map(Number));
  const register: Route["register"] = (api, services) => {
    api.route({
      method,
      url: path,
      ...needs(scope),
      handler(request, reply) {
        const { caller } = request;
        if (!caller) throw new Error("The request was not authorised.");
        return handle({
          services,
          // The router fills in each name of the path, and a route with no query schema has no query to read.
          params: request.params as Record<NamesIn<Path>, string>,
          query: (query ? parseInput(query, request.query) : {}) as z.output<Query>,
          body: body && fieldsOf(request.body, body),
          caller,
          actor: () => actorOf(caller, request.body),
          reply: reply.code(status),
        });
      },
    });
  };
  return { ...description, register };
}
