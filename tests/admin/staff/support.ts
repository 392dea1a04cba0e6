import Fastify from "fastify";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { listAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { loadBuiltPages, registerPages } from "~/server/pages";
import { createServer } from "~/server/server";
import { csrfTokenFor } from "~/admin/staff/cookies";
import { createSetupLink, createSignInLink } from "~/admin/staff/links";
import { openTestDatabase } from "../../support/database";
import { createWorld } from "../../support/harness";

export const ADMIN = { name: "Ada", email: "ada@example.com", password: "a long enough password" };

/** The built pages on an empty database, with a clock that the test moves. */
export async function startPages(settings = {}) {
  const db = await openTestDatabase();
  let now = Date.UTC(2026, 2, 3, 12);
  const services = {
    db,
    clock: { now: () => now },
    catalog: async () => ({ plans: [] }),
    config: parseConfig("plans: { free: }"),
    log: pino({ level: "error" }),
    settings: { stripe: { mode: "test" }, publicUrl: null, demo: false, ...settings },
  };
  const server = Fastify();
  const pages = await loadBuiltPages("build");
  await registerPages(server, services, pages);
  onTestFinished(() => server.close());

  const visitor = (address = "127.0.0.1") => new Visitor(server, address);
  return {
    services,
    routes: pages.build.routes,
    visitor,
    advance(ms) {
      now += ms;
    },
    /** Creates the first admin, and returns their signed-in browser. */
    async admin() {
      const browser = visitor();
      await browser.submit(await createSetupLink(services), ADMIN);
      return browser;
    },
  };
}

/** A whole install behind the built pages. `as` returns the browser of `ROLE@example.com`. */
export async function startInstall(config = {}, settings = {}) {
  const world = await createWorld(config, { settings });
  const pages = await loadBuiltPages("build");
  const server = await createServer(world.services, pages);
  onTestFinished(() => server.close());

  const visitor = () => new Visitor(server, "127.0.0.1");
  async function as(role, email = `${role}@example.com`) {
    const browser = visitor();
    await browser.get(await createSignInLink(world.services, { email, name: role, role }));
    return browser;
  }
  const trail = async (action) => (await listAudit(world.services.db.read, { action }, {})).data;
  return Object.assign(world, { server, routes: pages.build.routes, visitor, as, trail });
}

/** A browser with no JavaScript: it keeps cookies and sends forms. */
class Visitor {
  cookies = {};

  constructor(
    readonly server,
    readonly remoteAddress,
  ) {}

  async send(options) {
    const response = await this.server.inject({
      ...options,
      cookies: this.cookies,
      remoteAddress: this.remoteAddress,
    });
    for (const { name, value } of response.cookies) {
      if (value) this.cookies[name] = value;
      else delete this.cookies[name];
    }
    return response;
  }

  get(url) {
    return this.send({ url });
  }

  post(url, fields, headers = {}) {
    const payload = new URLSearchParams(fields).toString();
    headers = { "content-type": "application/x-www-form-urlencoded", ...headers };
    return this.send({ method: "POST", url, payload, headers });
  }

  async hiddenFields(url) {
    const inputs = (await this.get(url)).body.matchAll(/<input type="hidden" name="(\w+)" value="([^"]*)"/g);
    return Object.fromEntries([...inputs].map(([, name, value]) => [name, value.replaceAll("&amp;", "&")]));
  }

  async submit(url, fields, headers = {}) {
    return this.post(url, { ...(await this.hiddenFields(url)), ...fields }, headers);
  }

  /** Sends a form with the session's token, whether or not a page offers it. */
  async act(url, fields) {
    return this.post(url, { csrf: csrfTokenFor(this.cookies.paidup_session ?? ""), ...fields });
  }

  async isSignedIn() {
    return (await this.get("/overrides")).statusCode === 200;
  }
}

export const alertIn = (response) => /role="alert"[^>]*>([^<]*)/.exec(response.body)?.[1];

/** What comes before a session. */
const OPEN = [
  "root",
  "routes/sign-in",
  "routes/sign-in_.link",
  "routes/sign-in_.oidc",
  "routes/setup",
  "routes/welcome",
];

/** For the app's customers. A signed link opens them, and a session does not. */
export const BY_LINK = "routes/my-webhooks";

/** Every other route is for staff, so a new one is covered without being listed. */
export const staffRoutes = (routes) =>
  Object.values(routes).filter(({ id }) => !OPEN.includes(id) && !id.startsWith(BY_LINK));
