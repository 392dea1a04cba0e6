import { Readable } from "node:stream";
import type { FastifyReply } from "fastify";
import { stringifyInParts } from "~/reports/statements/json-parts";
import { type Statement, statementSchema } from "~/reports/statements/schema";
import { getStatement, issueStatement, statementInput } from "~/reports/statements/statements";
import { defineRoute } from "./route";

const sendStatement = (reply: FastifyReply, statement: Statement) =>
  reply.type("application/json; charset=utf-8").send(Readable.from(stringifyInParts(statement)));

export const statementRoutes = [
  defineRoute({
    name: "issueStatement",
    summary: "Issue a month's statement, or its next revision",
    method: "POST",
    path: "/statements",
    scope: "statements",
    body: statementInput,
    responseSchemas: { 201: statementSchema },
    handle: async ({ services, body, actor, reply }) =>
      sendStatement(reply, await issueStatement(services, body, actor())),
  }),
  defineRoute({
    name: "getStatement",
    summary: "One statement, with its sign-offs",
    method: "GET",
    path: "/statements/:id",
    scope: "statements",
    responseSchemas: { 200: statementSchema },
    errorCodes: ["not_found"],
    handle: async ({ services, params, reply }) =>
      sendStatement(reply, await getStatement(services.db.read, params.id)),
  }),
];
