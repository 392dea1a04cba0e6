import { expect, test } from "vitest";
import { SIGNED_LINK_ROUTE_PREFIX, staffRoutes, startInstall } from "./support";

const EVERYONE = ["admin", "support", "finance", "auditor"];
const NOT_AUDITOR = ["admin", "support", "finance"];
const NOT_SUPPORT = ["admin", "finance", "auditor"];
const ADMIN_SUPPORT = ["admin", "support"];
const ADMIN_FINANCE = ["admin", "finance"];
const ADMIN = ["admin"];

const FINDING_FORMS = {
  fix: ADMIN_SUPPORT,
  fixAll: ADMIN_SUPPORT,
  cancelFix: ADMIN_SUPPORT,
  keep: ADMIN_SUPPORT,
  giveTime: ADMIN_SUPPORT,
  snooze: ADMIN_SUPPORT,
  wake: ADMIN_SUPPORT,
  dismiss: ADMIN_SUPPORT,
  reopen: ADMIN_SUPPORT,
  addPrice: ADMIN,
};
const MESSAGE_FORMS = { replayMessages: ADMIN_SUPPORT, abandonMessages: ADMIN_SUPPORT };
const PERSON_FORMS = { link: ADMIN_SUPPORT, check: ADMIN_SUPPORT, erase: ADMIN, liftErasure: ADMIN };

/**
 * The roles that each staff route admits: to GET, to each form by its intent, and to a POST that has no intent.
 * It follows docs/reference/roles-and-scopes.md, and must not be derived from the product's own tables.
 */
const ROLES_BY_ROUTE = {
  "/": { GET: EVERYONE, ...FINDING_FORMS, run: NOT_AUDITOR },
  "/*": { GET: EVERYONE, POST: EVERYONE },
  "/accounts": { GET: EVERYONE },
  "/accounts/:id": {
    GET: EVERYONE,
    ...FINDING_FORMS,
    ...PERSON_FORMS,
    override: ADMIN_SUPPORT,
    extend: ADMIN_SUPPORT,
    revoke: ADMIN_SUPPORT,
    unlink: ADMIN_SUPPORT,
    adjust: NOT_AUDITOR,
    note: NOT_AUDITOR,
  },
  "/accounts/:id/history": { GET: EVERYONE },
  "/alerts": { GET: EVERYONE, testAlert: ADMIN_SUPPORT },
  "/approvals": { GET: EVERYONE, approve: ADMIN_FINANCE, decline: ADMIN_FINANCE, withdraw: ADMIN_SUPPORT },
  "/audit": { GET: NOT_SUPPORT },
  "/audit/verify": { GET: NOT_SUPPORT },
  "/customers/:id": { GET: EVERYONE, ...FINDING_FORMS, ...PERSON_FORMS },
  "/deliveries": { GET: EVERYONE, replay: ADMIN_SUPPORT, replayMatching: ADMIN_SUPPORT },
  "/deliveries/sent": { GET: EVERYONE, ...MESSAGE_FORMS },
  "/deliveries/sent/:id": { GET: EVERYONE, ...MESSAGE_FORMS },
  "/doctor": { GET: EVERYONE },
  "/endpoints": { GET: EVERYONE, createEndpoint: ADMIN, deleteEndpoint: ADMIN, createWebhookLink: ADMIN },
  "/endpoints/:id": {
    GET: EVERYONE,
    ...MESSAGE_FORMS,
    testEndpoint: ADMIN_SUPPORT,
    enableEndpoint: ADMIN_SUPPORT,
    changeEndpoint: ADMIN,
    disableEndpoint: ADMIN,
    revealSecret: ADMIN,
    rotateSecret: ADMIN,
  },
  "/events/:id": { GET: EVERYONE, replay: ADMIN_SUPPORT, run: NOT_AUDITOR },
  "/exports/:id": { GET: NOT_SUPPORT },
  "/findings": { GET: EVERYONE, ...FINDING_FORMS, snoozeAll: ADMIN_SUPPORT, dismissAll: ADMIN_SUPPORT },
  "/findings/selected": { GET: ADMIN_SUPPORT },
  "/findings/:id/preview": { GET: EVERYONE },
  "/held": {
    GET: EVERYONE,
    run: NOT_AUDITOR,
    releaseRun: ADMIN,
    releaseCatalog: ADMIN,
    releaseFixes: ADMIN,
    discardCatalog: ADMIN,
  },
  "/keys": { GET: ADMIN, createKey: ADMIN, revokeKey: ADMIN },
  "/leaks": { GET: EVERYONE },
  "/leaks/invoices": { GET: EVERYONE },
  "/leaks/rows": { GET: EVERYONE },
  "/override-history": { GET: NOT_SUPPORT },
  "/overrides": { GET: EVERYONE, extend: ADMIN_SUPPORT, revoke: ADMIN_SUPPORT },
  "/personal-details": { GET: ADMIN },
  "/playground": {
    GET: EVERYONE,
    ...FINDING_FORMS,
    pay: ADMIN_SUPPORT,
    repairApp: ADMIN_SUPPORT,
    signInAgain: ADMIN_SUPPORT,
  },
  "/plans": { GET: EVERYONE, addPrice: ADMIN, removePrice: ADMIN },
  "/profile": { GET: EVERYONE, changePassword: EVERYONE },
  "/runs": { GET: EVERYONE, run: NOT_AUDITOR },
  "/runs/:id": { GET: EVERYONE, ...FINDING_FORMS, acceptFewerRows: ADMIN },
  "/scan": { GET: NOT_AUDITOR, POST: NOT_AUDITOR },
  "/search": { GET: EVERYONE, check: ADMIN_SUPPORT },
  "/search/accounts": { GET: EVERYONE },
  "/shadow": { GET: EVERYONE },
  "/sign-out": { GET: EVERYONE, POST: EVERYONE },
  "/staff": { GET: NOT_SUPPORT, invite: ADMIN, resetPassword: ADMIN, changeRole: ADMIN, deactivate: ADMIN },
  "/statements": { GET: NOT_SUPPORT, issueStatement: ADMIN_FINANCE },
  "/statements/:id": { GET: NOT_SUPPORT, signOff: ADMIN_FINANCE },
  "/statements/:id/download": { GET: NOT_SUPPORT },
  "/start": { GET: EVERYONE, run: NOT_AUDITOR },
};

const pathOf = ({ path = "" }) => `/${path}`;

/** Returns the ways to send one entry of the table. Remix serves a loader both as a page and as data. */
function sendersOf(route, request) {
  const url = pathOf(route).replace(/:\w+|\*/g, "anything");
  const dataUrl = `${url === "/" ? "/_root" : url}.data?_routes=${encodeURIComponent(route.id)}`;
  if (request === "GET") return [(browser) => browser.get(url), (browser) => browser.get(dataUrl)];
  const fields = request === "POST" ? {} : { intent: request };
  return [(browser) => browser.postWithCsrf(route.index ? `${url}?index` : url, fields)];
}

/** The ids and forms are made up, so a 400 or a 404 also shows that a request got past the guard. */
function outcomeOf({ statusCode, headers, body }) {
  if (headers.location?.startsWith("/sign-in") || /"redirect","\/sign-in/.test(body))
    return "sent to sign-in";
  if (statusCode === 403 && /Your role, \w+, does not allow this/.test(body)) return "forbidden";
  return [200, 202, 302, 400, 404].includes(statusCode) ? "admitted" : `status ${statusCode}`;
}

test("the table of roles lists exactly the staff routes and their forms", async () => {
  const { routes } = await startInstall();
  const served = staffRoutes(routes).flatMap((route) => {
    const { loader, action } = route.module;
    const requests = [...(loader ? ["GET"] : []), ...(action ? (action.intents ?? ["POST"]) : [])];
    return requests.map((request) => `${pathOf(route)} ${request}`);
  });
  const listed = Object.entries(ROLES_BY_ROUTE).flatMap(([path, requests]) =>
    Object.keys(requests).map((request) => `${path} ${request}`),
  );
  expect(served.sort()).toEqual(listed.sort());
});

test("every route admits the roles in the table, forbids the others, and sends a visitor to sign-in", {
  timeout: 180_000,
}, async () => {
  const install = await startInstall();
  install.background.worker.start();
  install.background.runner.start();
  const browsers = { visitor: install.visitor() };
  for (const role of EVERYONE) browsers[role] = await install.as(role);
  const routes = staffRoutes(install.routes);

  for (const [path, requests] of Object.entries(ROLES_BY_ROUTE)) {
    const route = routes.find((route) => pathOf(route) === path);
    for (const [request, allowed] of Object.entries(requests)) {
      const signsOut = path === "/sign-out" && request === "POST";
      const admitted = signsOut ? "sent to sign-in" : "admitted";
      for (const send of sendersOf(route, request)) {
        expect.soft(outcomeOf(await send(browsers.visitor)), `${path} ${request}`).toBe("sent to sign-in");
        for (const role of EVERYONE) {
          const outcome = outcomeOf(await send(signsOut ? await install.as(role) : browsers[role]));
          expect
            .soft(outcome, `${path} ${request} as ${role}`)
            .toBe(allowed.includes(role) ? admitted : "forbidden");
        }
      }
    }
  }
});

test("a page leaves out the controls that its reader may not use", async () => {
  const install = await startInstall();
  install.subscribe("ada");
  await install.deliver(install.stripe.takeEvents());
  const offered = async (role) => {
    const { body } = await (await install.as(role)).get("/accounts/ada");
    return ['value="override"', 'value="adjust"', 'href="/audit"'].map((control) => body.includes(control));
  };
  expect(await offered("support")).toEqual([true, true, false]);
  expect(await offered("finance")).toEqual([false, true, true]);
  expect(await offered("auditor")).toEqual([false, false, true]);
});

test("the customers' pages all need a signed link, even of an admin", async () => {
  const install = await startInstall();
  const admin = await install.as("admin");
  const guarded = Object.values(install.routes)
    .filter(({ id }) => id.startsWith(SIGNED_LINK_ROUTE_PREFIX))
    .flatMap(({ module: { loader, action } }) => [loader, action].filter(Boolean));
  expect(guarded.map(({ needsLink }) => needsLink)).toEqual(Array(6).fill(true));
  for (const page of ["?index", "/endpoints/ep_1", "/messages/msg_1"]) {
    const url = `/my-webhooks/made~up${page}`;
    for (const { body } of [
      await admin.get(url),
      await admin.postWithCsrf(url, { intent: "replayMessages" }),
    ])
      expect(body).toContain("This link has expired");
  }
});
