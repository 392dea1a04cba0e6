import type { FastifyInstance, FastifyReply } from "fastify";
import { Feed } from "~/billing/enforcement/feed";
import { HEARTBEAT_MS, type StreamMessage } from "~/sdk/protocol";
import type { Services } from "~/services";

/** A client that falls this far behind is dropped, and catches up when it returns. */
const MAX_UNSENT_BYTES = 1_000_000;

const HEADERS = {
  "content-type": "text/event-stream",
  "cache-control": "no-store, no-transform",
  // Otherwise nginx holds the messages back until it has a buffer full.
  "x-accel-buffering": "no",
};

declare module "fastify" {
  interface FastifyInstance {
    feed: Feed;
  }
}

export function provideFeed(api: FastifyInstance, services: Services): void {
  api.decorate("feed", new Feed(services));
  api.addHook("preClose", () => api.feed.close());
}

const frames = new WeakMap<StreamMessage, string>();

/** Made once, however many streams it goes to. */
function frameOf(message: StreamMessage): string {
  const frame = frames.get(message) ?? `data: ${JSON.stringify(message)}\n\n`;
  frames.set(message, frame);
  return frame;
}

export function streamChanges(reply: FastifyReply): FastifyReply {
  const { raw, request, server } = reply;
  if (request.method === "HEAD") return reply.headers(HEADERS).send();

  const end = () => raw.end();
  const stopFollowing = server.feed.follow({
    tell: (message) =>
      raw.writableLength > MAX_UNSENT_BYTES
        ? raw.destroy()
        : raw.writableEnded || raw.write(frameOf(message)),
    end,
  });
  // A key that is revoked must lose the streams that it has open.
  const keyCheck = setInterval(
    () => server.callerOf(request).then((caller) => caller || end(), end),
    HEARTBEAT_MS,
  );
  const stop = () => {
    stopFollowing();
    clearInterval(keyCheck);
  };
  raw.once("close", stop).once("finish", stop);
  if (raw.destroyed) stop();
  reply.hijack();
  raw.writeHead(200, { ...HEADERS, connection: "close" });
  return reply;
}
