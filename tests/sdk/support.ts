import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished, vi } from "vitest";
import { PaidUp } from "~/sdk";
import { createServedHarness, TEST_API_KEY } from "../support/http";

/** A TCP proxy between the SDK and PaidUp, so that a test can drop connections or make them hang. */
async function startTcpProxy(target) {
  const sockets = new Set();
  const proxy = {
    state: "up",
    set(state) {
      proxy.state = state;
      for (const socket of sockets) socket.destroy();
    },
  };
  const server = createServer((clientSocket) => {
    sockets.add(clientSocket.on("error", () => {}));
    if (proxy.state === "down") clientSocket.destroy();
    if (proxy.state !== "up") return;
    const serverSocket = connect(new URL(target).port, "127.0.0.1").on("error", () => clientSocket.destroy());
    clientSocket
      .on("close", () => serverSocket.destroy())
      .pipe(serverSocket)
      .pipe(clientSocket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.set("down");
    server.close();
  });
  return Object.assign(proxy, { url: `http://127.0.0.1:${server.address().port}` });
}

/** Ada has Starter, and Bo the default plan. */
export async function createSdkHarness(config = {}, Client = PaidUp) {
  const harness = await createServedHarness(config);
  const subscription = harness.subscribe("ada", "price_starter");
  await harness.deliver();
  await harness.api("PUT", "/accounts/bo", {});
  const proxy = await startTcpProxy(harness.url);

  function client(options = {}) {
    const [requested, errors] = [[], []];
    const paidup = new Client({
      url: proxy.url,
      key: TEST_API_KEY,
      timeoutMs: 30_000,
      sample: 0,
      onError: (error) => errors.push(error),
      fetch(url, init) {
        requested.push(new URL(url).pathname);
        return fetch(url, init);
      },
      ...options,
    });
    onTestFinished(() => {
      if (proxy.state === "hanging") proxy.set("down");
      return paidup.close();
    });
    return Object.assign(paidup, {
      errors,
      snapshots: () => requested.filter((path) => path === "/v1/snapshot").length,
    });
  }

  /** Returns a client whose stream is open. */
  async function streaming(options = {}) {
    const paidup = client(options);
    await nextNotification(paidup, "nobody");
    return paidup;
  }

  return { harness, subscription, proxy, client, streaming };
}

export function nextNotification(paidup, account) {
  return new Promise((resolve) => {
    const stop = paidup.watch(account, () => {
      stop();
      resolve();
    });
  });
}

/** Freezes `Date`, which the SDK reads, and returns a function that advances it. Timers still run. */
export function freezeSystemClock() {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  return (ms) => vi.setSystemTime(Date.now() + ms);
}
