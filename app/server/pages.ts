import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import fastifyStatic from "@fastify/static";
import {
  type AppLoadContext,
  createRequestHandler,
  type RequestHandler,
  type ServerBuild,
} from "@remix-run/node";
import type { FastifyInstance, FastifyRequest } from "fastify";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { acceptUploads, isUpload, uploadStream } from "./uploads";

const MAX_FORM_BYTES = 64 * 1024;

export type PagesBuild = {
  /** Called at the first request for a page, or at every request if Vite serves the pages from source. */
  load(): Promise<ServerBuild>;
  /** Null if Vite serves the assets from source. */
  assetsFolder: string | null;
  /** Added to the load context of every request. */
  context?: Partial<AppLoadContext>;
};

/** `file` is by default Vite's own output, which imports its libraries from `node_modules`. */
export function findBuiltPages(buildFolder: string, file = "server/index.js"): PagesBuild {
  const entry = resolve(buildFolder, file);
  if (!existsSync(entry)) throw new AppError("setup", "The dashboard is not built: run `npm run build`.");
  return {
    load: () => import(/* @vite-ignore */ pathToFileURL(entry).href),
    assetsFolder: resolve(buildFolder, "client"),
  };
}

/** The pages are a third of the time that a start takes, so webhooks and checks do not wait for them. */
function createPageHandler({ load, assetsFolder }: PagesBuild): RequestHandler {
  if (!assetsFolder) return createRequestHandler(load, "development");
  let handler: RequestHandler | undefined;
  return async (request, context) => {
    handler ??= createRequestHandler(await load(), "production");
    return handler(request, context);
  };
}

/** Serves the dashboard at every path that the server has no route for. */
export async function registerPages(
  server: FastifyInstance,
  services: Services,
  pages: PagesBuild,
): Promise<void> {
  const { assetsFolder } = pages;
  const { publicUrl } = services.settings;
  const handle = createPageHandler(pages);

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
        const origin = resolveOrigin(request, publicUrl);
        if (!origin) return reply.code(400).send("The Host header is not a host.");
        if (request.method === "POST" && isCrossOrigin(request, origin)) {
          return reply.code(403).send("This form came from another site. Behind a proxy, set PAIDUP_URL.");
        }

        const nonce = randomBytes(16).toString("base64");
        const context = { ...pages.context, services, ip: request.ip, nonce };
        const response = await handle(toWebRequest(request, origin), context);

        for (const [name, value] of response.headers) reply.header(name, value);
        reply.header("cache-control", "no-store");
        reply.header("content-security-policy", buildContentSecurityPolicy(nonce, assetsFolder === null));
        return reply.code(response.status).send(response.body ?? undefined);
      },
    });
  });
}

const SECURITY_HEADERS = {
  "x-content-type-options": "nosniff",
  "x-frame-options": "DENY",
  // "no-referrer" would also blank the Origin header of the dashboard's own forms.
  "referrer-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
  "permissions-policy": "camera=(), microphone=(), geolocation=(), payment=()",
  "x-robots-tag": "noindex",
};

function buildContentSecurityPolicy(nonce: string, fromSource: boolean): string {
  return [
    "default-src 'self'",
    `script-src 'self' 'nonce-${nonce}'`,
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
    "object-src 'none'",
    // Vite injects styles, and sends updates over a WebSocket that it monitors from a blob worker.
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
      const cacheLifetime = path.startsWith(fingerprinted) ? "max-age=31536000, immutable" : "max-age=3600";
      response.setHeader("cache-control", `public, ${cacheLifetime}`);
    },
  });
}

/** A proxy may rewrite Host, so a request whose Origin is the public URL counts as addressed to it. */
function resolveOrigin(request: FastifyRequest, publicUrl: string | null): URL | null {
  if (publicUrl && request.headers.origin === new URL(publicUrl).origin) return new URL(publicUrl);
  const address = `${request.protocol}://${request.host}`;
  return URL.canParse(address) ? new URL(address) : null;
}

function isCrossOrigin({ headers: { origin } }: FastifyRequest, serverOrigin: URL): boolean {
  return origin !== undefined && (!URL.canParse(origin) || new URL(origin).host !== serverOrigin.host);
}

function toWebRequest(request: FastifyRequest, serverOrigin: URL): Request {
  const headers = new Headers();
  for (const name of ["accept", "content-length", "content-type", "cookie", "referer"]) {
    const value = request.headers[name];
    if (typeof value === "string") headers.set(name, value);
  }
  const form = request.method === "POST" && typeof request.body === "string" ? request.body : null;
  const body = isUpload(request) ? { body: uploadStream(request), duplex: "half" as const } : { body: form };
  const path = request.url.startsWith("/") ? request.url : "/";
  return new Request(serverOrigin.origin + path, { method: request.method, headers, ...body });
}
