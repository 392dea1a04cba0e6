// The part of the sample app that uses the SDK.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { errorMessage } from "~/platform/errors";
import type { PaidUp } from "~/sdk";
import { htmlResponse, redirectResponse, type SandboxPageResponse } from "../../stripe/pages/frame";
import type { SampleUserStore } from "../users";
import { StorefrontMessage, StorefrontSignIn } from "./pages";
import { STOREFRONT_ROUTES, type StorefrontContext } from "./routes";

type Storefront = { url: string; stop(): void };

export async function openStorefront(paidup: PaidUp, users: SampleUserStore): Promise<Storefront> {
  const sessions = new Map<string, StorefrontContext["user"]>();
  let signUps = 0;

  async function signUp(): Promise<SandboxPageResponse> {
    const number = 7001 + signUps++;
    const user = { id: `ws_${number}`, email: `shopper${number}@example.com` };
    users.add({ ...user, customer: null, plan: "free" });
    await paidup.link(user.id, { email: user.email });
    // The rest of the app still reads its plan column, so the column is kept in sync.
    paidup.watch(user.id, async () =>
      users.copyPlan(user.id, (await paidup.check(user.id, "view")).plan ?? "free"),
    );
    const session = randomUUID();
    sessions.set(session, user);
    return redirectResponse("/", { "set-cookie": `shopper=${session}; HttpOnly; SameSite=Lax; Path=/` });
  }

  function streamChanges(account: string, response: ServerResponse): void {
    const notify = () => response.write("data: changed\n\n");
    response
      .writeHead(200, { "content-type": "text/event-stream" })
      .once("close", paidup.watch(account, notify));
    // The account may have changed since the page was rendered.
    notify();
  }

  async function handle(
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<SandboxPageResponse | undefined> {
    const url = new URL(request.url ?? "/", `http://127.0.0.1:${request.socket.localPort}`);
    const routeKey = `${request.method} ${url.pathname}`;
    const user = sessions.get(/\bshopper=([\w-]+)/.exec(request.headers.cookie ?? "")?.[1] ?? "");
    if (routeKey === "POST /sign-in") return signUp();
    if (!user) return htmlResponse(<StorefrontSignIn />);
    if (routeKey === "GET /changes") return void streamChanges(user.id, response);
    const context = {
      paidup,
      user,
      url,
      form: new URLSearchParams(await text(request)),
      requestId: randomUUID(),
    };
    return (
      STOREFRONT_ROUTES[routeKey]?.(context) ??
      htmlResponse(<StorefrontMessage title="There is no such page" />, 404)
    );
  }

  const server = createServer(async (request, response) => {
    const page = await handle(request, response).catch((error) =>
      htmlResponse(
        <StorefrontMessage title="That did not work">{errorMessage(error)}</StorefrontMessage>,
        409,
      ),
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
