import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { SCOPE_DESCRIPTIONS } from "~/admin/keys/scopes";
import { version } from "../../../package.json";
import { HTTP_STATUS_BY_ERROR_CODE } from "../problems";
import {
  evaluationFailureSchema,
  evaluationRequestSchema,
  evaluationSchema,
  OFREP_FLAGS_PATH,
} from "./ofrep";
import type { ApiRouteSpec } from "./route";
import { actorInputSchema } from "./route";
import { problemSchema } from "./schemas";

const COMMON_ERROR_STATUSES = [400, 401, 403, 422, 503];
const COMPONENTS = "#/components/schemas/";

export function buildOpenApiDocument(routes: ApiRouteSpec[]) {
  const schemas: Record<string, unknown> = {};

  /** Converts in `input` mode, which allows unlisted fields, because later releases add fields. */
  function toJsonSchema(schema: z.ZodType): unknown {
    // Wrap the schema in an object, so that a named schema becomes a reference even at the top level.
    const { properties, $defs } = z.toJSONSchema(z.object({ schema }), { io: "input" });
    const rewriteRefs = (value: unknown) =>
      JSON.parse(JSON.stringify(value).replaceAll("#/$defs/", COMPONENTS));
    for (const [name, { id: _, ...definition }] of Object.entries($defs ?? {}))
      schemas[name] = rewriteRefs(definition);
    return rewriteRefs(properties?.schema);
  }

  const content = (type: string, schema: z.ZodType) => ({ [type]: { schema: toJsonSchema(schema) } });

  function buildOperation(route: ApiRouteSpec) {
    const { name, summary, scope, body, responseSchemas, streams, errorCodes = [] } = route;
    const errorStatuses = [
      ...COMMON_ERROR_STATUSES,
      ...(body ? [413] : []),
      ...errorCodes.map((code) => HTTP_STATUS_BY_ERROR_CODE[code]),
    ];
    const responseType = streams ? "text/event-stream" : "application/json";
    const responses = [
      ...Object.entries(responseSchemas).map(([status, schema]) => ({ status, type: responseType, schema })),
      ...errorStatuses.map((status) => ({ status, type: "application/problem+json", schema: problemSchema })),
    ];
    return {
      operationId: name,
      summary,
      description: `Needs the scope \`${scope}\`: ${SCOPE_DESCRIPTIONS[scope]}.`,
      parameters: buildParameters(route),
      requestBody: body && {
        required: !body.safeParse({}).success,
        content: content("application/json", z.strictObject({ ...body.shape, ...actorInputSchema.shape })),
      },
      responses: Object.fromEntries(
        responses.map(({ status, type, schema }) => [
          status,
          { description: STATUS_CODES[status], content: content(type, schema) },
        ]),
      ),
    };
  }

  /** The protocol has its own bodies, and leaves only those of 401 and 403 open. */
  function buildOfrepOperation(operationId: string, summary: string, answer: z.ZodType, statuses: number[]) {
    const contentOf = (status: number) => {
      if (status === 304) return undefined;
      if (status === 401 || status === 403) return content("application/problem+json", problemSchema);
      return content("application/json", status === 200 ? answer : evaluationFailureSchema);
    };
    return {
      operationId,
      summary,
      description: "OpenFeature's remote evaluation protocol. Needs the scope `check`.",
      security: [{ key: [] }, { keyHeader: [] }],
      requestBody: { required: true, content: content("application/json", evaluationRequestSchema) },
      responses: Object.fromEntries(
        [200, 400, 401, 403, 413, 503, ...statuses].map((status) => [
          status,
          { description: STATUS_CODES[status], content: contentOf(status) },
        ]),
      ),
    };
  }

  const paths: Record<string, Record<string, unknown>> = {};
  for (const route of routes) {
    const path = toTemplate(`/v1${route.path}`);
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: buildOperation(route) };
  }
  const oneFlag = `${OFREP_FLAGS_PATH}/:feature`;
  paths[toTemplate(oneFlag)] = {
    post: {
      ...buildOfrepOperation("evaluateFlag", "Whether an account may use a feature", evaluationSchema, [404]),
      parameters: buildParameters({ path: oneFlag }),
    },
  };
  const allFlags = z.object({ flags: z.array(evaluationSchema) });
  paths[OFREP_FLAGS_PATH] = {
    post: {
      ...buildOfrepOperation("evaluateFlags", "Which features an account may use", allFlags, [304]),
      parameters: [{ name: "If-None-Match", in: "header", required: false, schema: { type: "string" } }],
    },
  };
  return {
    openapi: "3.1.0",
    info: { title: "PaidUp", version },
    security: [{ key: [] }],
    paths,
    components: {
      schemas,
      securitySchemes: {
        key: { type: "http", scheme: "bearer" },
        keyHeader: { type: "apiKey", in: "header", name: "X-API-Key" },
      },
    },
  };
}

const toTemplate = (path: string) => path.replace(/:(\w+)/g, "{$1}");

function buildParameters({ path, query = z.object({}) }: Pick<ApiRouteSpec, "path" | "query">) {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  // Query values are strings on the wire. The parsed output type is what shows a client that `limit` is a
  // number.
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
