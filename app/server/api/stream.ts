import type { FastifyInstance, FastifyReply } from "fastify";
import { ChangeFeed } from "~/billing/enforcement/feed";
import type { Services } from "~/platform/services";
import { HEARTBEAT_MS, type StreamMessage } from "~/sdk/protocol";

/** A client that falls this far behind is disconnected, and catches up when it reconnects. */
const MAX_UNSENT_BYTES = 1_000_000;

const HEADERS = {
  "content-type": "text/event-stream",
  "cache-control": "no-store, no-transform",
  // Without this header, nginx buffers the messages.
  "x-accel-buffering": "no",
};

declare module "fastify" {
  interface FastifyInstance {
    feed: ChangeFeed;
  }
}

export function registerChangeFeed(api: FastifyInstance, services: Services): void {
  api.decorate("feed", new ChangeFeed(services));
  api.addHook("preClose", () => api.feed.close());
}

const frames = new WeakMap<StreamMessage, string>();

/** Serialises a message once, however many streams it is sent to. */
function toSseFrame(message: StreamMessage): string {
  const frame = frames.get(message) ?? `data: ${JSON.stringify(message)}\n\n`;
  frames.set(message, frame);
  return frame;
}

export function streamChanges(reply: FastifyReply): FastifyReply {
  const { raw, request, server } = reply;
  if (request.method === "HEAD") return reply.headers(HEADERS).send();

  const end = () => raw.end();
  const unsubscribe = server.feed.subscribe({
    send: (message) =>
      raw.writableLength > MAX_UNSENT_BYTES
        ? raw.destroy()
        : raw.writableEnded || raw.write(toSseFrame(message)),
    end,
  });
  // Recheck the key periodically, so that revoking it closes its open streams.
  const keyCheck = setInterval(
    () => server.callerOf(request).then((caller) => caller || end(), end),
    HEARTBEAT_MS,
  );
  const stop = () => {
    unsubscribe();
    clearInterval(keyCheck);
  };
  raw.once("close", stop).once("finish", stop);
  if (raw.destroyed) stop();
  reply.hijack();
  raw.writeHead(200, { ...HEADERS, connection: "close" });
  return reply;
}
