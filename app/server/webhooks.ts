import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { MAX_BODY_BYTES, receive, refuse } from "~/inbox/receive";
import { receiveFrom, type Source, type SourceReceipt } from "~/webhooks/inbound/sources";
import type { Services } from "~/services";
import { errorHandler, sendProblem } from "./problems";

const STRIPE_PATH = "/webhooks/stripe";

const pathSchema = z.object({ "*": z.string() });

export async function webhookRoutes(server: FastifyInstance, services: Services): Promise<void> {
  // The signature is over the bytes as they came, whatever the request says they are.
  server.removeAllContentTypeParsers();
  server.addContentTypeParser("*", { parseAs: "buffer", bodyLimit: MAX_BODY_BYTES }, (_request, body, done) =>
    done(null, body),
  );

  const { sources } = services.config;
  function sourceOf({ params }: FastifyRequest): Source | undefined {
    const name = pathSchema.safeParse(params).data?.["*"] ?? "";
    const source = sources.get(name);
    return source && { ...source, name };
  }

  const otherErrors = errorHandler(services);
  server.setErrorHandler<FastifyError>(async (error, request, reply) => {
    if (error.code !== "FST_ERR_CTP_BODY_TOO_LARGE") return otherErrors(error, request, reply);
    const bytes = Number(request.headers["content-length"] ?? MAX_BODY_BYTES);
    const flaw = { refusal: "too_large", message: "The body is larger than 5 MB.", bytes } as const;
    const source = sourceOf(request)?.name;
    if (source || request.routeOptions.url === STRIPE_PATH) await refuse(services, { ...flaw, source }, null);
    return sendProblem(reply, 413, flaw.refusal, flaw.message);
  });

  server.all(STRIPE_PATH, async (request, reply) => {
    if (request.method !== "POST") return refuseMethod(reply);
    return answer(
      reply,
      await receive(services, { body: bodyOf(request), headers: request.headers, request: request.id }),
    );
  });

  // A mistyped address must end here too, or it would be redirected to the sign-in page.
  server.all("/webhooks/*", async (request, reply) => {
    const source = sourceOf(request);
    if (!source) {
      const detail = `There is no such webhook address. Stripe's is ${STRIPE_PATH}, and others are named under sources.`;
      return sendProblem(reply, 404, "not_found", detail);
    }
    if (request.method !== "POST") return refuseMethod(reply);
    const url = (services.settings.publicUrl ?? `${request.protocol}://${request.host}`) + request.url;
    if (!URL.canParse(url)) return sendProblem(reply, 400, "bad_request", "The Host header is not a host.");
    return answer(
      reply,
      await receiveFrom(services, source, {
        body: bodyOf(request),
        headers: request.headers,
        url,
        request: request.id,
      }),
    );
  });
}

const bodyOf = ({ body }: FastifyRequest) => (Buffer.isBuffer(body) ? body : Buffer.alloc(0));

function refuseMethod(reply: FastifyReply) {
  return sendProblem(
    reply.header("allow", "POST"),
    405,
    "method_not_allowed",
    "Webhooks must be sent with POST.",
  );
}

function answer(reply: FastifyReply, receipt: SourceReceipt) {
  if (receipt.outcome === "refused") return sendProblem(reply, 400, receipt.refusal, receipt.message);
  if (receipt.reply) return reply.type(receipt.reply.type).send(receipt.reply.body);
  return { received: true, duplicate: receipt.outcome === "duplicate" };
}
