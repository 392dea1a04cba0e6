import type { FastifyInstance, FastifyRequest } from "fastify";

/** The only path that accepts uploads. Every other page accepts only small forms. */
const UPLOAD_PATH = /^\/scan(\.data)?(\?|$)/;

export const isUpload = ({ method, url, headers }: FastifyRequest) =>
  method === "POST" &&
  UPLOAD_PATH.test(url) &&
  /^multipart\/form-data\s*(;|$)/i.test(headers["content-type"] ?? "");

/** Leaves a multipart body unread, so that the route reads it only after authorising the sender. */
export function acceptUploads(scope: FastifyInstance): void {
  scope.addContentTypeParser("multipart/form-data", (_request, _payload, done) => done(null));
}

/** Returns a lazy stream, which reads nothing from the socket until it is pulled. */
export function uploadStream({ raw }: FastifyRequest): ReadableStream<Uint8Array> {
  const chunks = raw.iterator({ destroyOnReturn: false });
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
    },
    { highWaterMark: 0 },
  );
}
