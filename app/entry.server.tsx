import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import type { AppLoadContext, EntryContext, HandleErrorFunction } from "@remix-run/node";
import { isRouteErrorResponse, RemixServer } from "@remix-run/react";
import { renderToPipeableStream } from "react-dom/server";
import { NonceContext } from "~/ui/shell/nonce";

/** Sends a page only once it is fully rendered, so that it is complete without JavaScript. */
export default function handleRequest(
  request: Request,
  status: number,
  headers: Headers,
  remixContext: EntryContext,
  { nonce, services }: AppLoadContext,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    const { pipe } = renderToPipeableStream(
      <NonceContext.Provider value={nonce}>
        <RemixServer context={remixContext} url={request.url} nonce={nonce} />
      </NonceContext.Provider>,
      {
        nonce,
        onShellError: reject,
        onError: (error) => services.log.error({ err: error }, "A page failed to render"),
        onAllReady() {
          headers.set("Content-Type", "text/html; charset=utf-8");
          // React 18 pads its buffer with NULs when a character of several bytes does not fit at the end.
          const html = text(pipe(new PassThrough()));
          resolve(html.then((padded) => new Response(padded.replaceAll("\0", ""), { status, headers })));
        },
      },
    );
  });
}

export const handleError: HandleErrorFunction = (error, { request, context }) => {
  if (isRouteErrorResponse(error)) return;
  // Log only the path, because the query may contain a link's token or a customer's email.
  context.services.log.error({ err: error, path: new URL(request.url).pathname }, "A page failed");
};
