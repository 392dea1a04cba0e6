import type { SdkHttpClient } from "./http";
import { HEARTBEAT_MS, type StreamMessage } from "./protocol";
import { setBackgroundTimeout } from "./timers";

const IDLE_TIMEOUT_MS = 3 * HEARTBEAT_MS;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;

type StreamListener = {
  /** `isFirst` is true for the first message of each connection. No change after that message is missed. */
  onMessage(message: StreamMessage, isFirst: boolean): void;
  onDisconnect(error?: unknown): void;
};

/** Subscribes to the server's change stream, and reconnects until the returned function is called. */
export function followChanges(http: SdkHttpClient, listener: StreamListener): () => void {
  let stopped = false;
  let interrupt = () => {};
  let failures = 0;

  async function listen(): Promise<void> {
    const controller = new AbortController();
    interrupt = () => controller.abort();
    // A connection can drop without either end getting an error.
    let cancelWatchdog = setBackgroundTimeout(IDLE_TIMEOUT_MS, interrupt);
    try {
      let isFirst = true;
      for await (const message of readMessages(await http.open("/changes", { signal: controller.signal }))) {
        cancelWatchdog();
        cancelWatchdog = setBackgroundTimeout(IDLE_TIMEOUT_MS, interrupt);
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
    // One dropped connection is routine, so the error is reported only if the reconnect fails too.
    listener.onDisconnect(failures > 0 ? error : undefined);
    const waitMs = Math.min(FIRST_RETRY_MS * 2 ** failures++, MAX_RETRY_MS);
    // This timer is not unref'd: like the open connection, it keeps the process alive.
    const timer = setTimeout(connect, waitMs * (0.5 + Math.random() / 2));
    interrupt = () => clearTimeout(timer);
  }

  void connect();
  return () => {
    stopped = true;
    interrupt();
  };
}

async function* readMessages({ body }: Response): AsyncGenerator<StreamMessage> {
  const reader = body?.getReader();
  const decoder = new TextDecoder();
  let rest = "";
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    const lines = (rest + decoder.decode(read.value, { stream: true })).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice("data:".length));
  }
}
