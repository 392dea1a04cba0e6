// Stands in for Base44's function runtime on Node.js: the part of `Deno` that the connector uses, and the headers
// that Base44 adds to each request. It stops the process before any connection other than to the stand-in.
import { createServer } from "node:http";
import { Socket } from "node:net";
import { buffer } from "node:stream/consumers";

const port = process.env.BASE44_PORT;

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  const [target] = args.flat();
  if (target.host !== "127.0.0.1" || String(target.port) !== port) {
    console.error(`The function tried to connect to ${target.host}:${target.port}.`);
    process.exit(1);
  }
  return connect.apply(this, args);
};

globalThis.Deno = {
  env: { get: (name) => process.env[name] },
  serve(handler) {
    const server = createServer(async (request, response) => {
      const headers = {
        ...request.headers,
        "base44-app-id": "app_1",
        "base44-api-url": `http://127.0.0.1:${port}`,
        "base44-service-authorization": "Bearer service-token",
      };
      const init = { method: request.method, headers, body: await buffer(request) };
      const answer = await handler(new Request("http://localhost/functions/paidup", init));
      response.writeHead(answer.status).end(await answer.text());
    });
    server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}/`));
  },
};
