// Sign-in through OpenID Connect. The provider says who someone is; only an invitation makes them staff.
import { createHmac } from "node:crypto";
import * as client from "openid-client";
import { z } from "zod";
import type { OidcSettings } from "~/platform/config/settings";
import { Refusal } from "~/model/refusal";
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

/** All three come from one cookie, which binds the answer to the browser that asked and leaves nothing to store. */
function secretsOf(attempt: string) {
  const derive = (purpose: string) => createHmac("sha256", attempt).update(purpose).digest("base64url");
  return { state: derive("state"), nonce: derive("nonce"), verifier: derive("verifier") };
}

export async function providerAddress(settings: OidcSettings, attempt: string): Promise<string> {
  const { state, nonce, verifier } = secretsOf(attempt);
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

/** `search` is the query that the provider sent the browser back with. Returns a session's token. */
export async function signInByProvider(
  { db, clock }: StaffServices,
  settings: OidcSettings,
  attempt: string,
  search: string,
): Promise<string> {
  const email = verifiedEmail.safeParse(await claimsOf(settings, attempt, search)).data?.email;
  return db.write(async (tx) => {
    const staff = email === undefined ? undefined : await findStaff(tx, email);
    if (staff?.deactivated_at !== null)
      throw new Refusal("not_found", "The provider gave no verified email of active staff.");
    return startSession(tx, staff, "oidc", clock.now());
  });
}

async function claimsOf(settings: OidcSettings, attempt: string, search: string): Promise<unknown> {
  const { state, nonce, verifier } = secretsOf(attempt);
  const provider = await discover(settings);
  const tokens = await client.authorizationCodeGrant(provider, new URL(settings.callbackUrl + search), {
    pkceCodeVerifier: verifier,
    expectedState: state,
    expectedNonce: nonce,
  });
  const claims = tokens.claims();
  // Some providers put the email in the ID token, and others give it only when asked.
  if (!claims || claims.email_verified !== undefined) return claims;
  return client.fetchUserInfo(provider, tokens.access_token, claims.sub);
}
