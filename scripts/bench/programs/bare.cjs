// The baseline for the check route: a bare Node.js server that sends a constant response of the same size.
const { createServer } = require("node:http");

const ANSWER =
  '{"allowed":true,"reason":"granted","message":"Export is available on your account.","plan":"pro","version":1}';
const HEADERS = { "content-type": "application/json", "content-length": ANSWER.length };

const server = createServer((_request, response) => response.writeHead(200, HEADERS).end(ANSWER));
server.listen(0, "127.0.0.1", () => console.log(`port ${Object(server.address()).port}.`));
