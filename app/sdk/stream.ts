import { HEARTBEAT_MS, type StreamMessage } from "./protocol";
import type { Http } from "./http";
import { later } from "./timers";

const SILENCE_MS = 3 * HEARTBEAT_MS;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;

export type StreamListener = {
  /** `isFirst` on each connection: from then on, no change is missed. */
  onMessage(message: StreamMessage, isFirst: boolean): void;
  onBreak(error?: unknown): void;
};

/** Follows the server's changes, connecting again for as long as it takes. Returns the function that stops it. */
export function followChanges(http: Http, listener: StreamListener): () => void {
  let stopped = false;
  let interrupt = () => {};
  let failures = 0;

  async function listen(): Promise<void> {
    const controller = new AbortController();
    interrupt = () => controller.abort();
    // A connection can die without either end being told.
    let cancelWatchdog = later(SILENCE_MS, interrupt);
    try {
      let isFirst = true;
      for await (const message of messagesIn(await http.open("/changes", { signal: controller.signal }))) {
        cancelWatchdog();
        cancelWatchdog = later(SILENCE_MS, interrupt);
        failures = 0;
        listener.onMessage(message, isFirst);
        isFirst = false;
      }
    } finally {
      cancelWatchdog();
      controller.abort();
    }
  }

  async function connect(): Promise<void> {
    const error = await listen().catch((thrown: unknown) => thrown);
    if (stopped) return;
    // One dropped connection is routine. It is worth telling only if the next fails too.
    listener.onBreak(failures > 0 ? error : undefined);
    const waitMs = Math.min(FIRST_RETRY_MS * 2 ** failures++, MAX_RETRY_MS);
    // Like the connection, the wait for the next keeps a process alive.
    const timer = setTimeout(connect, waitMs * (0.5 + Math.random() / 2));
    interrupt = () => clearTimeout(timer);
  }

  void connect();
  return () => {
    stopped = true;
    interrupt();
  };
}

async function* messagesIn({ body }: Response): AsyncGenerator<StreamMessage> {
  const reader = body?.getReader();
  const decoder = new TextDecoder();
  let rest = "";
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    const lines = (rest + decoder.decode(read.value, { stream: true })).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice("data:".length));
  }
}
