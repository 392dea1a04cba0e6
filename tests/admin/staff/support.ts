import Fastify from "fastify";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { csrfTokenFor } from "~/admin/staff/cookies";
import { createSetupLink, createSignInLink } from "~/admin/staff/links";
import { listAudit } from "~/platform/audit/trail";
import { parseConfig } from "~/platform/config/config";
import { findBuiltPages, registerPages } from "~/server/pages";
import { openTestDatabase } from "../../support/database";
import { createHarness } from "../../support/harness";
import { createTestServer } from "../../support/http";

export const ADMIN = { name: "Ada", email: "ada@example.com", password: "a long enough password" };

const CHEAP_PASSWORD_COST = { N: 16, r: 1, p: 1 };

/** Serves the built pages on an empty database, with a clock that the test controls. */
export async function startPages(settings = {}) {
  const db = await openTestDatabase();
  let now = Date.UTC(2026, 2, 3, 12);
  const services = {
    db,
    clock: { now: () => now },
    catalog: async () => ({ plans: [] }),
    config: parseConfig("plans: { free: }"),
    log: pino({ level: "error" }),
    passwordCost: CHEAP_PASSWORD_COST,
    settings: { stripe: { mode: "test" }, publicUrl: null, demo: false, ...settings },
  };
  const server = Fastify();
  const pages = findBuiltPages("build");
  await registerPages(server, services, pages);
  onTestFinished(() => server.close());

  const visitor = (address = "127.0.0.1") => new TestBrowser(server, address);
  return {
    services,
    routes: (await pages.load()).routes,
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

/**
 * Serves the built pages on a full harness. `as` returns a browser signed in as `ROLE@example.com`.
 */
export async function startInstall(config = {}, settings = {}) {
  return servePages(await createHarness(config, { settings }));
}

export async function servePages(harness) {
  harness.services.passwordCost = CHEAP_PASSWORD_COST;
  const pages = findBuiltPages("build");
  const server = await createTestServer(harness.services, pages);

  const visitor = () => new TestBrowser(server, "127.0.0.1");
  async function as(role, email = `${role}@example.com`) {
    const browser = visitor();
    await browser.get(await createSignInLink(harness.services, { email, name: role, role }));
    return browser;
  }
  const trail = async (action) => (await listAudit(harness.services.db.read, { action }, {})).data;
  return Object.assign(harness, { server, routes: (await pages.load()).routes, visitor, as, trail });
}

/** A browser with no JavaScript: it keeps cookies and sends forms. */
export class TestBrowser {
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

  /** Posts a form with the session's CSRF token, whether or not any page shows that form. */
  async postWithCsrf(url, fields) {
    return this.post(url, { csrf: csrfTokenFor(this.cookies.paidup_session ?? ""), ...fields });
  }

  async isSignedIn() {
    return (await this.get("/overrides")).statusCode === 200;
  }
}

export const findAlertText = (response) => /role="alert"[^>]*>([^<]*)/.exec(response.body)?.[1];

/** Routes that need no session. */
const PUBLIC_ROUTES = [
  "root",
  "routes/sign-in",
  "routes/sign-in_.link",
  "routes/sign-in_.oidc",
  "routes/setup",
  "routes/welcome",
];

/** The routes for the app's customers, which need a signed link rather than a session. */
export const SIGNED_LINK_ROUTE_PREFIX = "routes/my-webhooks";

/** Treats every other route as a staff route, so that new routes are tested without being listed. */
export const staffRoutes = (routes) =>
  Object.values(routes).filter(
    ({ id }) => !PUBLIC_ROUTES.includes(id) && !id.startsWith(SIGNED_LINK_ROUTE_PREFIX),
  );
