// A body is read before its sender has proved anything, so all the bodies on their way in share one allowance.
// When it runs out, the greediest or the slowest is cut off. A quick, small webhook is never the one.
import type { IncomingMessage } from "node:http";
import type { FastifyInstance, FastifyReply } from "fastify";
import { SECOND } from "~/model/time";
import { isUpload } from "./uploads";

export const BODY_LIMITS = { timeoutMs: 30 * SECOND, bytesAtOnce: 64_000_000, bodiesAtOnce: 2000 };

type Arriving = { bytes: number; end(status?: 408 | 503): void };

const hasBody = ({ headers }: IncomingMessage) =>
  headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;

export function limitBodies(server: FastifyInstance, limits = BODY_LIMITS): void {
  /** Oldest first. */
  const arriving = new Map<IncomingMessage, Arriving>();
  let totalBytes = 0;

  server.addHook("onRequest", (request, reply, done) => {
    const { raw } = request;
    if (!hasBody(raw)) return done();
    const { socket } = raw;
    const body: Arriving = {
      bytes: 0,
      end(status) {
        if (!arriving.delete(raw)) return;
        totalBytes -= body.bytes;
        clearTimeout(timer);
        socket.off("close", ended);
        if (status && !raw.complete) cutOff(reply, status);
      },
    };
    const ended = () => body.end();
    const startTimer = () => setTimeout(() => body.end(408), limits.timeoutMs).unref();
    // An upload is read only for signed-in staff, and has until the server's own timeout unless it is refused.
    let timer = isUpload(request) ? undefined : startTimer();
    if (!timer) reply.raw.once("finish", () => (timer = arriving.has(raw) ? startTimer() : undefined));
    raw.once("end", ended);
    socket.once("close", ended);
    arriving.set(raw, body);
    if (arriving.size > limits.bodiesAtOnce) arriving.values().next().value?.end(503);
    done();
  });

  server.addHook("preParsing", (request, _reply, payload, done) => {
    const body = arriving.get(request.raw);
    if (!body || isUpload(request)) return done();
    payload.on("data", (chunk: Buffer | string) => {
      if (!arriving.has(request.raw)) return;
      body.bytes += chunk.length;
      totalBytes += chunk.length;
      while (totalBytes > limits.bytesAtOnce)
        [...arriving.values()].reduce((most, other) => (other.bytes > most.bytes ? other : most)).end(503);
    });
    done();
  });
}

function cutOff({ raw, request }: FastifyReply, status: 408 | 503): void {
  const { socket } = request.raw;
  const line = status === 408 ? "408 Request Timeout" : "503 Service Unavailable";
  if (!raw.headersSent && socket.writable) socket.write(`HTTP/1.1 ${line}\r\nconnection: close\r\n\r\n`);
  socket.destroy();
}
