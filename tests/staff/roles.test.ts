import { expect, test } from "vitest";
import { may, maySend, STAFF_ROLES } from "~/admin/staff/roles";
import { BY_LINK, staffRoutes, startInstall } from "../admin/staff/support";

/** Routes that call the guard themselves, with the permission that they must be asking for. */
const BY_HAND = { "routes/$": "view", "routes/sign-out": "view", "routes/scan": "compare" };

/** The requests that a route takes, each with who may send it. */
function requestsOf({ id, path = "", index, module: { loader, action } }) {
  const url = `/${path.replace(/:\w+|\*/g, "anything")}`;
  const holders = (permission) => {
    if (!permission) throw new Error(`${id} has no rule: use staffLoader and staffAction.`);
    return STAFF_ROLES.filter((role) => may(role, permission));
  };
  const post = (fields) => (browser) => browser.act(index ? `${url}?index` : url, fields);
  const requests = [];
  if (loader) {
    const allowed = holders(loader.permission ?? BY_HAND[id]);
    const alone = `${url === "/" ? "/_root" : url}.data?_routes=${encodeURIComponent(id)}`;
    requests.push({ name: `GET ${url}`, allowed, send: (browser) => browser.get(url) });
    requests.push({ name: `GET ${alone}`, allowed, send: (browser) => browser.get(alone) });
  }
  for (const intent of action?.intents ?? []) {
    const allowed = STAFF_ROLES.filter((role) => maySend(role, intent));
    if (allowed.length === 0) throw new Error(`${id} has no rule for "${intent}".`);
    requests.push({ name: `POST ${url} ${intent}`, allowed, send: post({ intent }) });
  }
  if (action && !action.intents)
    requests.push({ name: `POST ${url}`, allowed: holders(BY_HAND[id]), send: post({}) });
  return requests;
}

const isTurnedAway = ({ headers, body }) =>
  headers.location?.startsWith("/sign-in") || /"redirect","\/sign-in/.test(body);

test("every route has a rule, and holds every role and a stranger to it", { timeout: 180_000 }, async () => {
  const install = await startInstall();
  install.background.worker.start();
  install.background.runner.start();
  const requests = staffRoutes(install.routes).flatMap(requestsOf);

  for (const { name, allowed, send } of requests) {
    const admitted = [];
    for (const role of STAFF_ROLES) {
      const { body } = await send(await install.as(role));
      if (!body.includes(`Your role, ${role}, does not allow this`)) admitted.push(role);
    }
    const stranger = isTurnedAway(await send(install.visitor()));
    expect({ name, admitted, stranger }).toEqual({ name, admitted: allowed, stranger: true });
  }
});

test("an auditor changes only their own password, and only an admin has the brake, staff and keys", async () => {
  const { routes } = await startInstall();
  const intents = Object.values(routes).flatMap(({ module }) => module.action?.intents ?? []);
  expect(intents.filter((intent) => maySend("auditor", intent))).toEqual(["changePassword"]);
  for (const intent of [
    "releaseRun",
    "releaseCatalog",
    "acceptFewerRows",
    "invite",
    "changeRole",
    "createKey",
  ])
    expect(STAFF_ROLES.filter((role) => maySend(role, intent))).toEqual(["admin"]);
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
    .filter(({ id }) => id.startsWith(BY_LINK))
    .flatMap(({ module: { loader, action } }) => [loader, action].filter(Boolean));
  expect(guarded.map(({ needsLink }) => needsLink)).toEqual(Array(6).fill(true));
  for (const page of ["?index", "/endpoints/ep_1", "/messages/msg_1"]) {
    const url = `/my-webhooks/made~up${page}`;
    for (const { body } of [await admin.get(url), await admin.act(url, { intent: "replayMessages" })])
      expect(body).toContain("This link has expired");
  }
});
