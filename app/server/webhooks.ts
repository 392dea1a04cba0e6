import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import type { Services } from "~/platform/services";
import { MAX_BODY_BYTES, receiveStripeWebhook, refuseDelivery } from "~/webhooks/inbound/receive";
import { receiveFromSource, type SourceReceipt, type WebhookSource } from "~/webhooks/inbound/sources";
import type { StoreEvent } from "~/webhooks/inbound/store";
import { createErrorHandler, sendProblem } from "./problems";
import { publicUrlOf } from "./public-url";

const STRIPE_PATH = "/webhooks/stripe";

const pathSchema = z.object({ "*": z.string() });

export async function inboundWebhookRoutes(
  server: FastifyInstance,
  services: Services,
  storeEvent?: StoreEvent,
): Promise<void> {
  // The signature covers the raw bytes, so the body is never parsed here, whatever its Content-Type.
  server.removeAllContentTypeParsers();
  server.addContentTypeParser("*", { parseAs: "buffer", bodyLimit: MAX_BODY_BYTES }, (_request, body, done) =>
    done(null, body),
  );

  function sourceOf({ params }: FastifyRequest): WebhookSource | undefined {
    const name = pathSchema.safeParse(params).data?.["*"] ?? "";
    const source = services.config.sources.get(name);
    return source && { ...source, name };
  }

  const handleOtherError = createErrorHandler(services);
  server.setErrorHandler<FastifyError>(async (error, request, reply) => {
    if (error.code !== "FST_ERR_CTP_BODY_TOO_LARGE") return handleOtherError(error, request, reply);
    const bytes = Number(request.headers["content-length"] ?? MAX_BODY_BYTES);
    const rejection = { refusal: "too_large", message: "The body is larger than 5 MB.", bytes } as const;
    const source = sourceOf(request)?.name;
    if (source || request.routeOptions.url === STRIPE_PATH)
      await refuseDelivery(services, { ...rejection, source }, null);
    return sendProblem(reply, 413, rejection.refusal, rejection.message);
  });

  server.all(STRIPE_PATH, async (request, reply) => {
    if (request.method !== "POST") return sendMethodNotAllowed(reply);
    return sendReceipt(reply, await receiveStripeWebhook(services, deliveryOf(request), storeEvent));
  });

  // This also catches mistyped webhook URLs, which would otherwise be redirected to the sign-in page.
  server.all("/webhooks/*", async (request, reply) => {
    const source = sourceOf(request);
    if (!source) {
      const detail = `There is no such webhook address. Stripe's is ${STRIPE_PATH}, and others are named under sources.`;
      return sendProblem(reply, 404, "not_found", detail);
    }
    if (request.method !== "POST") return sendMethodNotAllowed(reply);
    const url = publicUrlOf(services, request) + request.url;
    if (!URL.canParse(url)) return sendProblem(reply, 400, "bad_request", "The Host header is not a host.");
    return sendReceipt(reply, await receiveFromSource(services, source, { ...deliveryOf(request), url }));
  });
}

function deliveryOf({ body, headers, id }: FastifyRequest) {
  return { body: Buffer.isBuffer(body) ? body : Buffer.alloc(0), headers, request: id };
}

function sendMethodNotAllowed(reply: FastifyReply) {
  return sendProblem(
    reply.header("allow", "POST"),
    405,
    "method_not_allowed",
    "Webhooks must be sent with POST.",
  );
}

function sendReceipt(reply: FastifyReply, receipt: SourceReceipt) {
  if (receipt.outcome === "refused") return sendProblem(reply, 400, receipt.refusal, receipt.message);
  if (receipt.reply) return reply.type(receipt.reply.type).send(receipt.reply.body);
  return { received: true, duplicate: receipt.outcome === "duplicate" };
}
