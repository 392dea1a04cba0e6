// Mock servers for the demo, all on loopback: Slack, a mail server and webhook receivers.

import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { createServer, type Server, type Socket } from "node:net";
import { createInterface } from "node:readline";

export const GITHUB_SECRET = "demo-github-secret";

export class MockServices {
  /** The paths that respond with 503. */
  readonly down = new Set<string>();
  readonly #web = createHttpServer((request, response) => {
    const isDown = this.down.has(request.url ?? "");
    request
      .resume()
      .on("end", () => response.writeHead(isDown ? 503 : 200).end(isDown ? "Upstream unavailable" : "ok"));
  });
  readonly #mail = createServer(serveSmtp);

  static async start(): Promise<MockServices> {
    const mocks = new MockServices();
    for (const server of [mocks.#web, mocks.#mail])
      await once(server.listen(0, "127.0.0.1").unref(), "listening");
    return mocks;
  }

  urlOf(path: string): string {
    return `http://127.0.0.1:${portOf(this.#web)}${path}`;
  }

  /** The sections of paidup.yaml that point at these servers. */
  get config(): string {
    return `
mail: { host: 127.0.0.1, port: ${portOf(this.#mail)}, from: "Billing <billing@example.com>" }
alerts:
  slack: ${this.urlOf("/slack")}
  email: [on-call@example.com]
  digest: { email: [founders@example.com] }
dunning: { enabled: true }
outbound: { allowPrivateAddresses: true }
sources:
  repo: { type: github, secret: ${GITHUB_SECRET}, relay: { url: "${this.urlOf("/github")}" } }
`;
  }

  stop(): void {
    this.#web.close().closeAllConnections();
    this.#mail.close();
  }
}

function portOf(server: Server): number {
  const address = server.address();
  return typeof address === "object" && address ? address.port : 0;
}

/** A minimal SMTP server that accepts and discards every mail. The dashboard shows what was sent. */
function serveSmtp(socket: Socket): void {
  let inBody = false;
  const reply = (line: string) => socket.write(`${line}\r\n`);
  reply("220 demo");
  createInterface({ input: socket, crlfDelay: Infinity })
    .on("error", () => socket.destroy())
    .on("line", (line) => {
      if (inBody && line !== ".") return;
      inBody = line === "DATA";
      reply(inBody ? "354 Go on" : "250 Taken by the demo's mail server");
    });
}
