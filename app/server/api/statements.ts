import { statementSchema } from "~/reports/statements/schema";
import { getStatement, issueStatement, statementInput } from "~/reports/statements/statements";
import { defineRoute } from "./route";

export const statementRoutes = [
  defineRoute({
    name: "issueStatement",
    summary: "Issue a month's statement, or its next revision",
    method: "POST",
    path: "/statements",
    scope: "statements",
    body: statementInput,
    responseSchemas: { 201: statementSchema },
    handle: ({ services, body, actor }) => issueStatement(services, body, actor()),
  }),
  defineRoute({
    name: "getStatement",
    summary: "One statement, with its sign-offs",
    method: "GET",
    path: "/statements/:id",
    scope: "statements",
    responseSchemas: { 200: statementSchema },
    errorCodes: ["not_found"],
    handle: ({ services, params }) => getStatement(services.db.read, params.id),
  }),
];
