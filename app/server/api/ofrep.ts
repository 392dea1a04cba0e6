// OpenFeature's remote evaluation protocol (OFREP). A flag is a feature, and its value is whether the check
// allows it.
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { denialLogOf } from "~/billing/enforcement/denials";
import { checkAccess, findStoredEntitlement } from "~/billing/entitlements/entitlements";
import { isAccountId, MAX_ACCOUNT_ID_LENGTH } from "~/model/account-id";
import { CHECK_REASONS, type CheckAnswer, checkFeature } from "~/model/check";
import type { Services } from "~/platform/services";
import { sha256Hex } from "~/platform/tokens";
import { describeError } from "../problems";
import { callersRequestId } from "../request-log";
import { requireApiKey, withScope } from "./access";
import { acceptJsonBodies } from "./json-bodies";
import { queryIntegerSchema } from "./route";

export const OFREP_FLAGS_PATH = "/ofrep/v1/evaluate/flags";

const usedError = "must be a whole number from 0 up";
const usedSchema = z.union(
  [z.int(usedError).min(0, usedError), queryIntegerSchema(0, Number.MAX_SAFE_INTEGER)],
  usedError,
);
const accountError = `must be an account's id, as text of up to ${MAX_ACCOUNT_ID_LENGTH} characters`;

/** A context may hold attributes that are meant for other providers, so unknown ones are allowed. */
export const evaluationRequestSchema = z.object({
  context: z.looseObject(
    {
      targetingKey: z.string(accountError).refine(isAccountId, accountError).describe("The account."),
      used: usedSchema.nullish().describe("How much of a limit is in use."),
    },
    "must be an object",
  ),
});

export const evaluationSchema = z
  .object({
    key: z.string(),
    value: z.boolean(),
    reason: z.literal("TARGETING_MATCH"),
    variant: z.enum(CHECK_REASONS),
    metadata: z.object({
      message: z.string().describe("Fit to show a customer."),
      plan: z.string().optional(),
      version: z.int().optional(),
      limit: z.number().optional(),
    }),
  })
  .meta({ id: "Evaluation" });

export const evaluationFailureSchema = z
  .object({
    key: z.string().optional(),
    errorCode: z.enum([
      "PARSE_ERROR",
      "TARGETING_KEY_MISSING",
      "INVALID_CONTEXT",
      "FLAG_NOT_FOUND",
      "GENERAL",
    ]),
    errorDetails: z.string(),
  })
  .meta({ id: "EvaluationFailure" });

type Failure = z.infer<typeof evaluationFailureSchema>;
type ForFeature = { Params: { feature: string } };

export async function ofrepRoutes(api: FastifyInstance, services: Services): Promise<void> {
  const { db, catalog, clock } = services;
  requireApiKey(api, services, { alsoHeader: "x-api-key" });
  acceptJsonBodies(api);
  api.setErrorHandler((error, request, reply) => {
    const { status, detail } = describeError(services, error, request);
    const errorCode = status === 400 ? "PARSE_ERROR" : "GENERAL";
    return sendFailure(reply, status, { errorCode, errorDetails: detail });
  });
  const options = { config: { scope: "check", isCheck: true } } as const;

  api.post<ForFeature>(`${OFREP_FLAGS_PATH}/:feature`, options, async (request, reply) => {
    const context = parseContext(request);
    if ("errorCode" in context) return sendFailure(reply, 400, context);
    const { account, used } = context;
    const { feature } = request.params;
    const answer = await checkAccess(services, account, { feature, used });
    denialLogOf(services).record({ account, feature, requestId: callersRequestId(request) }, answer);

    const isUnknown =
      answer.reason === "unknown_account"
        ? !(await catalog(db.read)).features.includes(feature)
        : answer.reason === "unknown_feature";
    if (!isUnknown) return toEvaluation(feature, answer);
    const errorDetails = "This feature is not part of any plan.";
    return sendFailure(reply, 404, { errorCode: "FLAG_NOT_FOUND", errorDetails });
  });

  // A client fills its cache with this, and nobody has asked to use a feature yet. So it logs no denials.
  api.post(OFREP_FLAGS_PATH, options, async (request, reply) => {
    const context = parseContext(request);
    if ("errorCode" in context) return sendFailure(reply, 400, context);
    const [entitlement, active] = await Promise.all([
      findStoredEntitlement(db.read, context.account),
      catalog(db.read),
    ]);
    const now = clock.now();
    const flags = active.features.map((feature) =>
      toEvaluation(feature, checkFeature(entitlement, active, { feature, used: context.used }, now)),
    );
    // The tag comes from the answers, because a grant can end before its timer raises the version.
    const body = JSON.stringify({ flags });
    const tag = sha256Hex(body).slice(0, 32);
    reply.header("etag", `"${tag}"`);
    if (request.headers["if-none-match"]?.includes(tag)) return reply.code(304).send();
    return reply.type("application/json").send(body);
  });

  // Without this, a provider with a wrong address would get the sign-in page.
  api.all("/ofrep/*", withScope(null), (request, reply) =>
    sendFailure(reply, 404, {
      errorCode: "GENERAL",
      errorDetails: `There is no route for ${request.method} at this address.`,
    }),
  );
}

const targetingKeySchema = z.object({
  context: z.object({ targetingKey: z.literal("").nullish() }).nullish(),
});

function parseContext({ body = {} }: FastifyRequest): { account: string; used?: number } | Failure {
  const { data, error } = evaluationRequestSchema.safeParse(body);
  if (data) return { account: data.context.targetingKey, used: data.context.used ?? undefined };
  if (targetingKeySchema.safeParse(body).success)
    return { errorCode: "TARGETING_KEY_MISSING", errorDetails: "Send the account as context.targetingKey." };
  const [{ path = [], message = "" } = {}] = error.issues;
  return path.length === 0
    ? { errorCode: "PARSE_ERROR", errorDetails: "The body must be a JSON object." }
    : { errorCode: "INVALID_CONTEXT", errorDetails: `${path.join(".")} ${message}.` };
}

function toEvaluation(key: string, answer: CheckAnswer): z.infer<typeof evaluationSchema> {
  const { allowed, reason, message, plan, version, limit } = answer;
  // The protocol allows no null in metadata.
  const metadata = { message, plan: plan ?? undefined, version: version ?? undefined, limit };
  return { key, value: allowed, reason: "TARGETING_MATCH", variant: reason, metadata };
}

const paramsSchema = z.object({ feature: z.string().optional() });

function sendFailure(reply: FastifyReply, status: number, failure: Failure) {
  return reply.code(status).send({ key: paramsSchema.parse(reply.request.params).feature, ...failure });
}
