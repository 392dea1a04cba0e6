import { expect, test } from "vitest";
import { ADMIN, staffRoutes, startPages } from "./support";

function guardedRoutes(routes) {
  return staffRoutes(routes).map(({ id, path = "", index, module }) => {
    const url = `/${path.replace(/:\w+|\*/g, "anything")}`;
    return {
      id,
      url,
      module,
      postUrl: index ? `${url}?index` : url,
      dataUrl: url === "/" ? "/_root.data" : `${url}.data`,
    };
  });
}

test("every page, directly requested loader and action redirects a signed-out visitor to sign-in", async () => {
  const { routes, admin, visitor } = await startPages();
  await admin();
  const stranger = visitor();
  const form = await stranger.hiddenFields("/sign-in");

  expect(guardedRoutes(routes).length).toBeGreaterThan(10);
  for (const { id, url, postUrl, dataUrl, module } of guardedRoutes(routes)) {
    const responses = [
      await stranger.get(url),
      ...(module.action ? [await stranger.post(postUrl, form)] : []),
    ];
    for (const { statusCode, headers, body } of responses) {
      expect([id, statusCode, headers.location?.split("?")[0], body]).toEqual([id, 302, "/sign-in", ""]);
    }
    const loaderResponse = await stranger.get(`${dataUrl}?_routes=${encodeURIComponent(id)}`);
    expect([id, loaderResponse.body]).toEqual([id, expect.stringMatching(/"redirect","\/sign-in/)]);
  }
  expect((await stranger.get("/_root.data?_routes=root")).body).not.toMatch(/stuck|ada@/);
});

test("every action rejects a form without its own session's CSRF token", async () => {
  const { routes, admin, visitor } = await startPages();
  const ada = await admin();
  const other = visitor();
  await other.submit("/sign-in", ADMIN);
  const { csrf } = await other.hiddenFields("/audit");

  const actions = guardedRoutes(routes).filter(({ id, module }) => module.action && id !== "routes/$");
  for (const url of [...actions.map(({ postUrl }) => postUrl), "/sign-in", "/setup", "/welcome"]) {
    for (const fields of [{}, { csrf }]) {
      expect([url, (await ada.post(url, fields)).statusCode]).toEqual([url, 403]);
    }
  }
  expect(await ada.isSignedIn()).toBe(true);
});

test("a form from another site, or an oversized one, is refused even with the right token", async () => {
  const { admin, visitor } = await startPages();
  await admin();
  for (const origin of ["https://example.com", "null"]) {
    expect((await visitor().submit("/sign-in", ADMIN, { origin })).statusCode).toBe(403);
  }
  expect((await visitor().submit("/sign-in", { ...ADMIN, more: "x".repeat(70_000) })).statusCode).toBe(413);
});

test("pages are not cached or framed, run only their own scripts, and say which mode they are in", async () => {
  const { headers, body } = await (await startPages()).visitor().get("/sign-in");
  const nonce = /'nonce-([^']+)'/.exec(headers["content-security-policy"])[1];

  expect(headers).toMatchObject({ "cache-control": "no-store", "x-frame-options": "DENY" });
  expect(headers["content-security-policy"]).not.toContain("unsafe");
  for (const [script] of body.matchAll(/<script[^>]*>/g)) expect(script).toContain(`nonce="${nonce}"`);
  expect(body).toContain("Test mode");

  const live = await startPages({ stripe: { mode: "live" } });
  expect((await live.visitor().get("/sign-in")).body).not.toContain("Test mode");
});

test("staff get a page that explains an unknown address or a broken cursor", async () => {
  const ada = await (await startPages()).admin();
  expect(await ada.get("/nowhere")).toMatchObject({
    statusCode: 404,
    body: expect.stringContaining("no page at"),
  });
  expect(await ada.get("/audit?cursor=x")).toMatchObject({
    statusCode: 400,
    body: expect.stringContaining("cursor"),
  });
});
