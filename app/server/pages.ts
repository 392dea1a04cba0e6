import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import fastifyStatic from "@fastify/static";
import { createRequestHandler, type ServerBuild } from "@remix-run/node";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { acceptUploads, isUpload, uploadStream } from "./uploads";

const MAX_FORM_BYTES = 64 * 1024;

/** With no `assetsFolder`, Vite serves the assets from source. */
export type Pages = { build: ServerBuild | (() => Promise<ServerBuild>); assetsFolder: string | null };

export async function loadBuiltPages(buildFolder: string): Promise<Pages> {
  const entry = resolve(buildFolder, "server", "index.js");
  if (!existsSync(entry)) throw new Refusal("setup", "The dashboard is not built: run `npm run build`.");
  const build: ServerBuild = await import(/* @vite-ignore */ pathToFileURL(entry).href);
  return { build, assetsFolder: resolve(buildFolder, "client") };
}

/** Serves the dashboard at every path that the server has no route for. */
export async function registerPages(
  server: FastifyInstance,
  services: Services,
  pages: Pages,
): Promise<void> {
  const { assetsFolder } = pages;
  const { publicUrl } = services.settings;
  const handle = createRequestHandler(pages.build, assetsFolder ? "production" : "development");

  await server.register(async (scope) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser(
      "*",
      { parseAs: "string", bodyLimit: MAX_FORM_BYTES },
      (_request, body, done) => done(null, body),
    );
    acceptUploads(scope);
    scope.addHook("onRequest", async (_request, reply) => {
      reply.headers(SECURITY_HEADERS);
      if (publicUrl?.startsWith("https:")) reply.header("strict-transport-security", "max-age=31536000");
    });
    if (assetsFolder) await serveAssets(scope, assetsFolder);

    scope.route({
      method: ["GET", "POST"],
      url: "/*",
      handler: async (request, reply) => {
        const origin = ownOrigin(request, publicUrl);
        if (!origin) return reply.code(400).send("The Host header is not a host.");
        if (request.method === "POST" && isFromElsewhere(request, origin)) {
          return reply.code(403).send("This form came from another site. Behind a proxy, set PAIDUP_URL.");
        }

        const nonce = randomBytes(16).toString("base64");
        const response = await handle(toWebRequest(request, origin), { services, ip: request.ip, nonce });

        for (const [name, value] of response.headers) reply.header(name, value);
        reply.header("cache-control", "no-store");
        reply.header("content-security-policy", contentPolicy(nonce, assetsFolder === null));
        return reply.code(response.status).send(response.body ?? undefined);
      },
    });
  });
}

const SECURITY_HEADERS = {
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
  // "no-referrer" would also blank the Origin of our own forms.
  "referrer-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "permissions-policy": "camera=(), microphone=(), geolocation=(), payment=()",
  "x-robots-tag": "noindex",
};

function contentPolicy(nonce: string, fromSource: boolean): string {
  return [
    "default-src 'self'",
    `script-src 'self' 'nonce-${nonce}'`,
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
    "object-src 'none'",
    // Vite injects styles, and announces changes over a socket that a worker watches.
    ...(fromSource ? ["style-src 'self' 'unsafe-inline'", "connect-src 'self' ws:", "worker-src blob:"] : []),
  ].join("; ");
}

async function serveAssets(scope: FastifyInstance, root: string): Promise<void> {
  const fingerprinted = join(root, "assets") + sep;
  await scope.register(fastifyStatic, {
    root,
    wildcard: false,
    index: false,
    decorateReply: false,
    cacheControl: false,
    setHeaders(response, path) {
      const life = path.startsWith(fingerprinted) ? "max-age=31536000, immutable" : "max-age=3600";
      response.setHeader("cache-control", `public, ${life}`);
    },
  });
}

/** A proxy may rewrite Host, so a form sent from the public address counts as sent to it. */
function ownOrigin(request: FastifyRequest, publicUrl: string | null): URL | null {
  if (publicUrl && request.headers.origin === new URL(publicUrl).origin) return new URL(publicUrl);
  const address = `${request.protocol}://${request.host}`;
  return URL.canParse(address) ? new URL(address) : null;
}

function isFromElsewhere({ headers: { origin } }: FastifyRequest, own: URL): boolean {
  return origin !== undefined && (!URL.canParse(origin) || new URL(origin).host !== own.host);
}

function toWebRequest(request: FastifyRequest, own: URL): Request {
  const headers = new Headers();
  for (const name of ["accept", "content-length", "content-type", "cookie"]) {
    const value = request.headers[name];
    if (typeof value === "string") headers.set(name, value);
  }
  const form = request.method === "POST" && typeof request.body === "string" ? request.body : null;
  const body = isUpload(request) ? { body: uploadStream(request), duplex: "half" as const } : { body: form };
  const path = request.url.startsWith("/") ? request.url : "/";
  return new Request(own.origin + path, { method: request.method, headers, ...body });
}
