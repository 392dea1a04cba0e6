// Remix replaces the page with an error when one of its requests fails. This keeps the page instead.
import { useSyncExternalStore } from "react";
import { encode } from "turbo-stream";
import type { Outcome } from "./outcome";

const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 5000;

let failingLoads = 0;
const listeners = new Set<() => void>();

function countFailingLoad(change: 1 | -1): void {
  failingLoads += change;
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Returns true while the page's data has failed to load and is being requested again. */
export function useIsRetrying(): boolean {
  return useSyncExternalStore(
    subscribe,
    () => failingLoads > 0,
    () => false,
  );
}

/** Wraps `fetch`, which is the only hook into the data requests of every route. Call it once, in the browser. */
export function keepPageOnFailedRequests(): void {
  const send = window.fetch.bind(window);

  /** Returns null if no whole answer arrived. */
  async function attempt(url: URL, init: RequestInit): Promise<Response | null> {
    try {
      const response = await send(url, init);
      await response.clone().arrayBuffer();
      return response;
    } catch (error) {
      if (init.signal?.aborted) throw error;
      return null;
    }
  }

  /** A form is never sent again by itself, because the first request may have been handled. */
  async function submit(url: URL, init: RequestInit): Promise<Response> {
    const response = await attempt(url, init);
    if (response && isFromPage(response) && response.status < 500) return response;
    const { body } = init;
    const dialog =
      body instanceof URLSearchParams || body instanceof FormData
        ? body.get("dialog")?.toString()
        : undefined;
    const data: Outcome = { ok: false, dialog, ...describeFailedForm(response) };
    // An error status tells Remix not to reload the page's data.
    return new Response(encode({ data }), { status: 503 });
  }

  async function load(url: URL, init: RequestInit): Promise<Response> {
    const isRefresh = pathOf(url) === pathOf(window.location);
    const isUsable = (response: Response | null): response is Response =>
      response !== null && isFromPage(response) && (response.status < 500 || !isRefresh);

    let response = await attempt(url, init);
    if (isUsable(response)) return response;
    countFailingLoad(1);
    try {
      for (let waitMs = FIRST_RETRY_MS; !isUsable(response); waitMs = Math.min(waitMs * 2, MAX_RETRY_MS)) {
        await sleep(waitMs, init.signal);
        response = await attempt(url, init);
      }
      return response;
    } finally {
      countFailingLoad(-1);
    }
  }

  window.fetch = (input, init = {}) => {
    if (!(input instanceof URL && input.pathname.endsWith(".data"))) return send(input, init);
    return init.method === "POST" ? submit(input, init) : load(input, init);
  };
}

/** Ends early on abort, after which the next request throws. */
function sleep(ms: number, signal: AbortSignal | null | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      signal?.removeEventListener("abort", end);
      resolve();
    };
    setTimeout(end, ms);
    signal?.addEventListener("abort", end);
  });
}

/** A proxy's answer has another type, and so does the server's refusal of a request that reached no page. */
const isFromPage = ({ headers }: Response) =>
  headers.get("content-type")?.startsWith("text/x-script") === true;

const pathOf = ({ pathname }: { pathname: string }) => pathname.replace(/(_root)?\.data$/, "");

/** Customers read these messages too, so they do not name PaidUp. */
function describeFailedForm(response: Response | null): Pick<Outcome, "message" | "unconfirmed"> {
  if (response?.status === 413) return { message: "This is too large to send. Nothing was saved." };
  if (response?.status === 403) {
    return {
      message:
        "The server refused this form, and nothing was saved. If it is behind a proxy, its admin should check the address that it is set up with.",
    };
  }
  const failure = response && isFromPage(response) ? "The server failed" : "The server did not answer";
  return {
    message: `${failure}, so it is not known whether this was saved. Check before you send it again.`,
    unconfirmed: true,
  };
}
