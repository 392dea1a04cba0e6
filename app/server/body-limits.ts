// A request body is read before its sender is authenticated, so all bodies in flight share one set of limits.
// When a limit is reached, the largest or the oldest body is aborted, so a small, fast webhook always gets
// through.
import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyReply } from "fastify";
import { SECOND } from "~/model/time";
import { isUpload } from "./uploads";

export const BODY_LIMITS = { timeoutMs: 30 * SECOND, bytesAtOnce: 64_000_000, bodiesAtOnce: 2000 };

type PendingBody = { bytes: number; end(status?: 408 | 503): void };

const hasBody = ({ headers }: IncomingMessage) =>
  headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;

export function limitBodies(server: FastifyInstance, limits = BODY_LIMITS): void {
  /** In insertion order, so the oldest is first. */
  const pending = new Map<IncomingMessage, PendingBody>();
  let totalBytes = 0;

  server.addHook("onRequest", (request, reply, done) => {
    const { raw } = request;
    if (!hasBody(raw)) return done();
    const { socket } = raw;
    const body: PendingBody = {
      bytes: 0,
      end(status) {
        if (!pending.delete(raw)) return;
        totalBytes -= body.bytes;
        clearTimeout(timer);
        socket.off("close", onEnd);
        if (status && !raw.complete) abortRequest(reply, status);
      },
    };
    const onEnd = () => body.end();
    const startTimer = () => setTimeout(() => body.end(408), limits.timeoutMs).unref();
    // An upload is read only for signed-in staff, so only the server's request timeout applies to it. If it
    // is rejected, the shorter timeout starts.
    let timer = isUpload(request) ? undefined : startTimer();
    if (!timer) reply.raw.once("finish", () => (timer = pending.has(raw) ? startTimer() : undefined));
    raw.once("end", onEnd);
    socket.once("close", onEnd);
    pending.set(raw, body);
    if (pending.size > limits.bodiesAtOnce) pending.values().next().value?.end(503);
    done();
  });

  server.addHook("preParsing", (request, _reply, payload, done) => {
    const body = pending.get(request.raw);
    if (!body || isUpload(request)) return done();
    payload.on("data", (chunk: Buffer | string) => {
      if (!pending.has(request.raw)) return;
      body.bytes += chunk.length;
      totalBytes += chunk.length;
      while (totalBytes > limits.bytesAtOnce)
        [...pending.values()]
          .reduce((largest, other) => (other.bytes > largest.bytes ? other : largest))
          .end(503);
    });
    done();
  });
}

function abortRequest({ raw, request }: FastifyReply, status: 408 | 503): void {
  const { socket } = request.raw;
  const line = status === 408 ? "408 Request Timeout" : "503 Service Unavailable";
  if (!raw.headersSent && socket.writable) socket.write(`HTTP/1.1 ${line}\r\nconnection: close\r\n\r\n`);
  socket.destroy();
}
