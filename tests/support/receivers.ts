// Real servers on loopback for PaidUp to send to.
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { onTestFinished } from "vitest";
import { listMessageRows } from "~/webhooks/outbound/message-list";

/** Starts a webhook receiver. Set `answer` to a status, or to a function that takes the response. */
export async function startReceiver() {
  const receiver = { url: "", requests: [], connections: 0, answer: 200 as unknown, bodies: () => [] };
  receiver.bodies = () => receiver.requests.map(({ body }) => JSON.parse(body));
  const server = createServer(async (request, response) => {
    const body = (await buffer(request)).toString();
    receiver.requests.push({ url: request.url, headers: request.headers, body });
    if (typeof receiver.answer === "function") receiver.answer(response);
    else response.writeHead(Number(receiver.answer)).end(receiver.answer === 200 ? "ok" : "no thanks");
  });
  server.on("connection", () => receiver.connections++);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  receiver.url = `http://127.0.0.1:${server.address().port}/hook`;
  return receiver;
}

/**
 * Starts an SMTP server that requires a password. With `tls` it offers an untrusted certificate. Set
 * `rejectCode` to an SMTP code to reject all recipients, or `rejectCodes[address]` to reject one.
 */
export async function startMailServer({ tls = false } = {}) {
  const mailbox = { mails: [], rejectCode: null, rejectCodes: {}, delayMs: 0, config: {} };
  const server = new SMTPServer({
    disabledCommands: tls ? [] : ["STARTTLS"],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth: ({ username, password }, _session, done) =>
      password === "p@ss:word" ? done(null, { user: username }) : done(new Error("Wrong password")),
    onRcptTo({ address }, _session, done) {
      const responseCode = mailbox.rejectCodes[address] ?? mailbox.rejectCode;
      done(responseCode && Object.assign(new Error("Not taken"), { responseCode }));
    },
    async onData(stream, { envelope }, done) {
      mailbox.mails.push({
        ...(await simpleParser(stream)),
        rcpt: envelope.rcptTo.map(({ address }) => address),
      });
      setTimeout(done, mailbox.delayMs);
    },
  });
  server.on("error", () => {});
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((done) => server.close(done)));
  const { port } = server.server.address();
  mailbox.config = {
    host: "127.0.0.1",
    port,
    user: "paidup",
    password: "p@ss:word",
    from: "Acme <billing@example.com>",
  };
  return mailbox;
}

/** Returns the outbox's messages, oldest first. */
export async function messagesOf(harness, filter = {}) {
  return (await listMessageRows(harness.services.db.read, "all", filter, { limit: 1000 })).data.toReversed();
}
