// Runs against a real OpenID Connect provider on loopback.
import { once } from "node:events";
import { createServer } from "node:http";
import Provider from "oidc-provider";
import { expect, onTestFinished, test } from "vitest";
import { deactivateStaff, inviteStaff } from "~/admin/staff/manage";
import { readSettings } from "~/platform/config/settings";
import { startInstall } from "./support";

const ENV = {
  STRIPE_SECRET_KEY: "sk_test_1",
  PAIDUP_URL: "http://127.0.0.1:9",
  PAIDUP_OIDC_CLIENT_ID: "paidup",
  PAIDUP_OIDC_CLIENT_SECRET: "the client's secret",
};

/** `intercept` sees each request first, and returns true if it has answered it. */
async function startWithProvider({ env = {}, client = {}, options = {}, intercept = () => false } = {}) {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const { oidc } = readSettings({ ...ENV, ...env, PAIDUP_OIDC_ISSUER: issuer });
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: oidc.clientId,
        client_secret: oidc.clientSecret,
        redirect_uris: [oidc.callbackUrl],
        ...client,
      },
    ],
    claims: { email: ["email", "email_verified"] },
    pkce: { required: () => true },
    findAccount: (_, email) => ({
      accountId: email,
      claims: () => ({ sub: email, email, email_verified: !email.startsWith("unverified") }),
    }),
    ...options,
  });
  const handle = provider.callback();
  server.on("request", (request, response) => intercept(request, response) || handle(request, response));

  const install = await startInstall({}, { oidc });
  await install.as("admin");
  for (const name of ["sam", "unverified", "gone"])
    await inviteStaff(install.services, { email: `${name}@example.com`, role: "support" }, "cli");
  await deactivateStaff(install.services, "gone@example.com", "cli");

  /** Submits the provider's forms, and returns the callback path that it redirects to. */
  async function visitProvider(browser, login, change = (address) => address) {
    const cookies = new Map();
    const prompts = ["login", "consent"];
    let address = change((await browser.get("/sign-in/oidc?next=/overrides")).headers.location);
    while (address.startsWith(issuer)) {
      const form = address.includes("/interaction/") && {
        method: "POST",
        body: new URLSearchParams({ prompt: prompts.shift(), login, password: "any" }),
      };
      const headers = { cookie: [...cookies.values()].join("; ") };
      const response = await fetch(address, { redirect: "manual", headers, ...form });
      for (const cookie of response.headers.getSetCookie())
        cookies.set(cookie.split("=")[0], cookie.split(";")[0]);
      address = new URL(response.headers.get("location"), issuer).href;
    }
    return address.slice(ENV.PAIDUP_URL.length);
  }

  async function canSignIn(login) {
    const browser = install.visitor();
    await browser.get(await visitProvider(browser, login));
    return browser.isSignedIn();
  }
  return Object.assign(install, { visitProvider, canSignIn });
}

test("only invited, active staff with a verified email get in", async () => {
  const { visitor, visitProvider, trail } = await startWithProvider();
  for (const name of ["Sam", "unverified", "gone", "stranger"]) {
    const browser = visitor();
    const { headers } = await browser.get(await visitProvider(browser, `${name}@example.com`));
    expect([name, headers.location, await browser.isSignedIn()]).toEqual(
      name === "Sam" ? [name, "/overrides", true] : [name, "/sign-in?provider=unknown", false],
    );
  }
  expect((await trail("staff.signed_in"))[0]).toMatchObject({
    actor: "sam@example.com",
    details: { method: "oidc" },
  });
  expect((await trail("staff.sign_in_failed")).map(({ details }) => details)).toMatchObject([
    { method: "oidc", email: null, reason: "The provider's email is not that of active staff." },
    { method: "oidc", email: "gone@example.com" },
    { method: "oidc", email: null, reason: "The provider gave no verified email." },
  ]);
});

test("a callback is rejected in another browser, or with another state, nonce or challenge", async () => {
  const { visitor, visitProvider, trail } = await startWithProvider();
  const other = visitor();
  await other.get("/sign-in/oidc");
  await other.get(await visitProvider(visitor(), "sam@example.com"));
  expect(await other.isSignedIn()).toBe(false);

  for (const name of ["state", "nonce", "code_challenge"]) {
    const browser = visitor();
    const change = (address) =>
      address.replace(new RegExp(`\\b${name}=[\\w-]+`), `${name}=${"x".repeat(43)}`);
    const { headers } = await browser.get(await visitProvider(browser, "sam@example.com", change));
    expect([name, headers.location]).toEqual([name, "/sign-in?provider=failed"]);
  }
  expect(await trail("staff.sign_in_failed")).toHaveLength(4);
});

test("Google, which does not decode a client's credentials, accepts them", async () => {
  const [id, secret] = ["1234-abc_def.apps.googleusercontent.com", "GOCSPX-a_b-c"];
  const { canSignIn } = await startWithProvider({
    env: { PAIDUP_OIDC_CLIENT_ID: id, PAIDUP_OIDC_CLIENT_SECRET: secret },
    options: { conformIdTokenClaims: false },
    intercept: ({ url, headers }, response) =>
      url === "/token" &&
      headers.authorization !== `Basic ${btoa(`${id}:${secret}`)}` &&
      response.writeHead(401, { "content-type": "application/json" }).end('{"error":"invalid_client"}'),
  });
  expect([await canSignIn("sam@example.com"), await canSignIn("unverified@example.com")]).toEqual([
    true,
    false,
  ]);
});

test.each(["client_secret_basic", "client_secret_post"])(
  "a provider that allows only %s accepts a secret full of punctuation",
  async (method) => {
    const { canSignIn } = await startWithProvider({
      env: { PAIDUP_OIDC_CLIENT_ID: "urn:paid-up", PAIDUP_OIDC_CLIENT_SECRET: "a+b/c= d:%41~.&!*'()" },
      client: { token_endpoint_auth_method: method },
      options: { clientAuthMethods: [method] },
    });
    expect(await canSignIn("sam@example.com")).toBe(true);
  },
);

test("Entra's xms_edov marks an email as verified, in each of its forms", async () => {
  let sent = {};
  const { canSignIn } = await startWithProvider({
    options: {
      // Entra puts optional claims only in the ID token.
      conformIdTokenClaims: false,
      claims: { email: ["email", "email_verified", "xms_edov"] },
      findAccount: (_, email) => ({
        accountId: email,
        claims: (use) => ({ sub: email, email, ...(use === "id_token" && sent) }),
      }),
    },
  });
  const verified = [true, "true", "1"].map((xms_edov) => ({ xms_edov }));
  const unverified = [false, "false", "0", undefined].map((xms_edov) => ({ xms_edov }));
  const admitted = [];
  for (sent of [...verified, ...unverified, { xms_edov: true, email_verified: false }])
    if (await canSignIn("sam@example.com")) admitted.push(sent);
  expect(admitted).toEqual(verified);
});

test("incomplete settings, or a provider without TLS, are rejected at start", () => {
  expect(() => readSettings(ENV)).toThrow("Single sign-on needs");
  expect(() => readSettings({ ...ENV, PAIDUP_OIDC_ISSUER: "http://id.example.com" })).toThrow("https://");
});
