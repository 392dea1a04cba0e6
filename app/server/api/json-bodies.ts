import type { FastifyInstance } from "fastify";

const MAX_BODY_BYTES = 100_000;

/** Sets how a group of routes reads JSON, and the headers of its answers. */
export function acceptJsonBodies(api: FastifyInstance): void {
  api.addHook("onRequest", (_request, reply, done) => {
    reply.headers({ "cache-control": "no-store", "x-content-type-options": "nosniff" });
    done();
  });

  // Parse every body as JSON whatever its Content-Type. Accept an empty body, which clients often label as
  // JSON.
  api.removeAllContentTypeParsers();
  api.addContentTypeParser("*", { parseAs: "string", bodyLimit: MAX_BODY_BYTES }, (_request, body, done) => {
    const text = String(body).trim();
    try {
      done(null, text ? JSON.parse(text) : undefined);
    } catch {
      done(Object.assign(new Error("The body is not valid JSON."), { statusCode: 400 }));
    }
  });
}
