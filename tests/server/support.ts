import { once } from "node:events";
import { connect } from "node:net";
import { onTestFinished } from "vitest";

/**
 * Sends a request's headers and the start of its body. `status` resolves when the server closes the
 * connection.
 */
export async function beginRequest(
  url,
  path,
  length,
  start,
  headers = { "content-type": "text/plain", connection: "close" },
) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
  onTestFinished(() => void socket.destroy());
  const lines = Object.entries({ ...headers, host: "paidup", "content-length": length }).map((pair) =>
    pair.join(": "),
  );
  socket.write(`POST ${path} HTTP/1.1\r\n${lines.join("\r\n")}\r\n\r\n${start}`);
  let response = "";
  socket.on("data", (chunk) => (response += chunk));
  const status = new Promise((resolve) => socket.on("close", () => resolve(Number(response.split(" ")[1]))));
  await once(socket, "connect");
  return { status, finish: (rest) => socket.write(rest) && status };
}
