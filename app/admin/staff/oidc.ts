// Sign-in through OpenID Connect. The provider only identifies the person, who must also have been invited as
// staff.
import { createHmac } from "node:crypto";
import * as client from "openid-client";
import { z } from "zod";
import type { OidcSettings } from "~/platform/config/settings";
import { AppError } from "~/platform/errors";
import { recordFailedSignIn } from "./failed-sign-ins";
import { findStaff, type StaffServices } from "./members";
import { startSession } from "./sessions";

const TIMEOUT_SECONDS = 10;

/**
 * Uses `client_secret_basic`, unless the provider offers only `client_secret_post`. The library's own form of
 * it also escapes `-`, `_` and `.`, which Google does not decode. Unescaped, they mean the same to a provider
 * that does.
 */
function authenticateClient({ clientId, clientSecret }: OidcSettings): client.ClientAuth {
  return (server, metadata, body, headers) => {
    const methods = server.token_endpoint_auth_methods_supported ?? [];
    if (methods.includes("client_secret_post") && !methods.includes("client_secret_basic"))
      return client.ClientSecretPost(clientSecret)(server, metadata, body, headers);
    const encoded = [clientId, clientSecret].map((part) => encodeURIComponent(part).replaceAll("%20", "+"));
    headers.set("authorization", `Basic ${btoa(encoded.join(":"))}`);
  };
}

function discover(settings: OidcSettings) {
  const { issuer, clientId } = settings;
  return client.discovery(issuer, clientId, undefined, authenticateClient(settings), {
    timeout: TIMEOUT_SECONDS,
    // The settings allow plain HTTP only on loopback.
    execute: issuer.protocol === "http:" ? [client.allowInsecureRequests] : [],
  });
}

/** Derives all three from one cookie, which binds the response to the browser with no state on a server. */
function deriveSecrets(attempt: string) {
  const derive = (purpose: string) => createHmac("sha256", attempt).update(purpose).digest("base64url");
  return { state: derive("state"), nonce: derive("nonce"), verifier: derive("verifier") };
}

export async function buildAuthorizationUrl(settings: OidcSettings, attempt: string): Promise<string> {
  const { state, nonce, verifier } = deriveSecrets(attempt);
  return client.buildAuthorizationUrl(await discover(settings), {
    redirect_uri: settings.callbackUrl,
    scope: "openid email",
    code_challenge: await client.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
    state,
    nonce,
  }).href;
}

/**
 * Microsoft Entra sends no `email_verified`. Its `xms_edov` says that the owner of the email's domain is
 * verified, and comes as a boolean or as text.
 */
const verifiedEmail = z.union([
  z.object({ email: z.string(), email_verified: z.literal([true, "true"]) }),
  z.object({
    email: z.string(),
    email_verified: z.undefined().optional(),
    xms_edov: z.literal([true, "true", "True", "1", 1]),
  }),
]);

/** `search` is the query string of the provider's callback. Returns a session token. */
export async function signInByProvider(
  services: StaffServices,
  settings: OidcSettings,
  attempt: string,
  search: string,
): Promise<string> {
  const { db, clock } = services;
  const claims = await fetchClaims(settings, attempt, search).catch(async (error) => {
    await recordFailedSignIn(services, undefined, "oidc", "The provider did not confirm the sign-in.");
    throw error;
  });
  const email = verifiedEmail.safeParse(claims).data?.email;
  if (email === undefined) {
    await recordFailedSignIn(services, undefined, "oidc", "The provider gave no verified email.");
    throw new AppError(
      "not_found",
      "The provider gave no email that it marks email_verified. In Microsoft Entra, add the optional claims email and xms_edov to the ID token.",
    );
  }
  const token = await db.write(async (tx) => {
    const staff = await findStaff(tx, email);
    return staff?.deactivated_at === null ? startSession(tx, staff, "oidc", clock.now()) : null;
  });
  if (token) return token;
  const reason = "The provider's email is not that of active staff.";
  await recordFailedSignIn(services, await findStaff(db.read, email), "oidc", reason);
  throw new AppError("not_found", reason);
}

async function fetchClaims(settings: OidcSettings, attempt: string, search: string): Promise<unknown> {
  const { state, nonce, verifier } = deriveSecrets(attempt);
  const provider = await discover(settings);
  const tokens = await client.authorizationCodeGrant(provider, new URL(settings.callbackUrl + search), {
    pkceCodeVerifier: verifier,
    expectedState: state,
    expectedNonce: nonce,
  });
  const claims = tokens.claims();
  // Some providers put the email in the ID token, and others return it only from the userinfo endpoint.
  if (!claims || claims.email_verified !== undefined || claims.xms_edov !== undefined) return claims;
  return client.fetchUserInfo(provider, tokens.access_token, claims.sub);
}
