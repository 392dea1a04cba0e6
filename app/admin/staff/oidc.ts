// Sign-in through OpenID Connect. The provider only identifies the person, who must also have been invited as
// staff.
import { createHmac } from "node:crypto";
import * as client from "openid-client";
import { z } from "zod";
import type { OidcSettings } from "~/platform/config/settings";
import { AppError } from "~/platform/errors";
import { findStaff, type StaffServices } from "./members";
import { startSession } from "./sessions";

const TIMEOUT_SECONDS = 10;

function discover({ issuer, clientId, clientSecret }: OidcSettings) {
  return client.discovery(issuer, clientId, undefined, client.ClientSecretBasic(clientSecret), {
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

const verifiedEmail = z.object({ email: z.string(), email_verified: z.literal([true, "true"]) });

/** `search` is the query string of the provider's callback. Returns a session token. */
export async function signInByProvider(
  { db, clock }: StaffServices,
  settings: OidcSettings,
  attempt: string,
  search: string,
): Promise<string> {
  const email = verifiedEmail.safeParse(await fetchClaims(settings, attempt, search)).data?.email;
  return db.write(async (tx) => {
    const staff = email === undefined ? undefined : await findStaff(tx, email);
    if (staff?.deactivated_at !== null)
      throw new AppError("not_found", "The provider gave no verified email of active staff.");
    return startSession(tx, staff, "oidc", clock.now());
  });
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
  if (!claims || claims.email_verified !== undefined) return claims;
  return client.fetchUserInfo(provider, tokens.access_token, claims.sub);
}
