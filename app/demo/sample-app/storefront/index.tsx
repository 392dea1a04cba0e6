// The part of the sample app that has moved to the SDK.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { messageOf } from "~/model/refusal";
import type { PaidUp } from "~/sdk";
import { type Page, redirect, show } from "~/demo/stripe/pages/frame";
import type { Users } from "~/demo/sample-app/users";
import { Note, SignIn } from "./pages";
import { ROUTES, type Visit } from "~/sandbox/sample-app/storefront/routes";

export type Storefront = { url: string; stop(): void };

export async function openStorefront(paidup: PaidUp, users: Users): Promise<Storefront> {
  const sessions = new Map<string, Visit["user"]>();
  let signUps = 0;

  async function signUp(): Promise<Page> {
    const number = 7001 + signUps++;
    const user = { id: `ws_${number}`, email: `shopper${number}@example.com` };
    users.add({ ...user, customer: null, plan: "free" });
    await paidup.link(user.id, { email: user.email });
    // The rest of the app still reads its plan column, so that is kept as a copy.
    paidup.watch(user.id, async () =>
      users.copyPlan(user.id, (await paidup.check(user.id, "view")).plan ?? "free"),
    );
    const session = randomUUID();
    sessions.set(session, user);
    return redirect("/", { "set-cookie": `shopper=${session}; HttpOnly; SameSite=Lax; Path=/` });
  }

  function tellOfChanges(account: string, response: ServerResponse): void {
    const tell = () => response.write("data: changed\n\n");
    response
      .writeHead(200, { "content-type": "text/event-stream" })
      .once("close", paidup.watch(account, tell));
    // It may have changed since the page was drawn.
    tell();
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<Page | undefined> {
    const url = new URL(request.url ?? "/", `http://127.0.0.1:${request.socket.localPort}`);
    const asked = `${request.method} ${url.pathname}`;
    const user = sessions.get(/\bshopper=([\w-]+)/.exec(request.headers.cookie ?? "")?.[1] ?? "");
    if (asked === "POST /sign-in") return signUp();
    if (!user) return show(<SignIn />);
    if (asked === "GET /changes") return void tellOfChanges(user.id, response);
    const visit = {
      paidup,
      user,
      url,
      form: new URLSearchParams(await text(request)),
      requestId: randomUUID(),
    };
    return ROUTES[asked]?.(visit) ?? show(<Note title="There is no such page" />, 404);
  }

  const server = createServer(async (request, response) => {
    const page = await answer(request, response).catch((error) =>
      show(<Note title="That did not work">{messageOf(error)}</Note>, 409),
    );
    if (page) response.writeHead(page.status, page.headers).end(page.body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const address = server.address();
  return {
    url: `http://127.0.0.1:${typeof address === "object" ? address?.port : ""}`,
    stop: () => server.close().closeAllConnections(),
  };
}
