import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { problemSchema } from "./schemas";
import { SCOPE_MEANINGS } from "~/admin/keys/scopes";
import { version } from "../../../package.json";
import { STATUS_BY_REFUSAL } from "../problems";
import { actorInput } from "./requests";
import type { Description } from "./route";

const ALWAYS_POSSIBLE = [400, 401, 403, 422, 503];
const COMPONENTS = "#/components/schemas/";

export function openApiDocument(routes: Description[]) {
  const schemas: Record<string, unknown> = {};

  /** As `input`, an object may have more fields than it lists, and later releases do add some. */
  function describe(schema: z.ZodType): unknown {
    // Wrapped, so that a named schema is a reference even at the top.
    const { properties, $defs } = z.toJSONSchema(z.object({ schema }), { io: "input" });
    const linked = (value: unknown) => JSON.parse(JSON.stringify(value).replaceAll("#/$defs/", COMPONENTS));
    for (const [name, { id: _, ...definition }] of Object.entries($defs ?? {}))
      schemas[name] = linked(definition);
    return linked(properties?.schema);
  }

  const content = (type: string, schema: z.ZodType) => ({ [type]: { schema: describe(schema) } });

  function operationOf(route: Description) {
    const { name, summary, scope, body, answers, streams, refusals = [] } = route;
    const refused = [
      ...ALWAYS_POSSIBLE,
      ...(body ? [413] : []),
      ...refusals.map((code) => STATUS_BY_REFUSAL[code]),
    ];
    const answerType = streams ? "text/event-stream" : "application/json";
    const responses = [
      ...Object.entries(answers).map(([status, schema]) => ({ status, type: answerType, schema })),
      ...refused.map((status) => ({ status, type: "application/problem+json", schema: problemSchema })),
    ];
    return {
      operationId: name,
      summary,
      description: `Needs the scope \`${scope}\`: ${SCOPE_MEANINGS[scope]}.`,
      parameters: parametersOf(route),
      requestBody: body && {
        required: !body.safeParse({}).success,
        content: content("application/json", z.strictObject({ ...body.shape, ...actorInput.shape })),
      },
      responses: Object.fromEntries(
        responses.map(({ status, type, schema }) => [
          status,
          { description: STATUS_CODES[status], content: content(type, schema) },
        ]),
      ),
    };
  }

  const paths: Record<string, Record<string, unknown>> = {};
  for (const route of routes) {
    const path = `/v1${route.path.replace(/:(\w+)/g, "{$1}")}`;
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "PaidUp", version },
    security: [{ key: [] }],
    paths,
    components: { schemas, securitySchemes: { key: { type: "http", scheme: "bearer" } } },
  };
}

function parametersOf({ path, query = z.object({}) }: Description) {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  // A query is text on the wire. Its parsed form is what tells a client that `limit` is a number.
  const { properties = {} } = z.toJSONSchema(query, { io: "output" });
  const { required = [] } = z.toJSONSchema(query, { io: "input" });
  const inQuery = Object.entries(properties).map(([name, schema]) => ({
    name,
    in: "query",
    required: required.includes(name),
    schema,
  }));
  return [...inPath, ...inQuery];
}
