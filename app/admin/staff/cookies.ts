import { createHmac } from "node:crypto";
import { SECOND } from "~/model/time";
import type { Settings } from "~/platform/config/settings";
import { isEqualInConstantTime } from "~/platform/tokens";
import { OIDC_ATTEMPT_TTL_MS, SESSION_MAX_MS } from "./limits";

/**
 * `visitor` is a random value for CSRF protection of the forms shown before sign-in. `provider` lasts for one
 * single sign-on attempt.
 */
type CookieKind = "session" | "visitor" | "provider";
type CookieSettings = Pick<Settings, "publicUrl" | "demo">;

const isSecure = (settings: CookieSettings) => settings.publicUrl?.startsWith("https:") ?? false;

/**
 * Browsers share cookies across ports, so the demo uses its own names. `__Host-` stops a sibling domain from
 * setting the cookie.
 */
function cookieName(kind: CookieKind, settings: CookieSettings): string {
  return `${isSecure(settings) ? "__Host-" : ""}paidup${settings.demo ? "_demo" : ""}_${kind}`;
}

export function readCookie(request: Request, kind: CookieKind, settings: CookieSettings): string | null {
  const pattern = new RegExp(`(?:^|;\\s*)${cookieName(kind, settings)}=([\\w-]+)`);
  return pattern.exec(request.headers.get("cookie") ?? "")?.[1] ?? null;
}

/**
 * Returns the header that sets the cookie, or clears it if `token` is null. SameSite=Lax keeps staff signed
 * in when they follow a link from a ticket.
 */
export function buildCookieHeader(kind: CookieKind, token: string | null, settings: CookieSettings) {
  const maxAgeMs = kind === "provider" ? OIDC_ATTEMPT_TTL_MS : SESSION_MAX_MS;
  const parts = [
    `${cookieName(kind, settings)}=${token ?? ""}`,
    `Max-Age=${token ? maxAgeMs / SECOND : 0}`,
    "Path=/",
    "HttpOnly",
    "SameSite=Lax",
    ...(isSecure(settings) ? ["Secure"] : []),
  ];
  return { "Set-Cookie": parts.join("; ") };
}

/** Derives the CSRF token that a form must send. Only a page served to the cookie's holder can contain it. */
export function csrfTokenFor(cookie: string): string {
  return createHmac("sha256", cookie).update("csrf").digest("base64url");
}

export function csrfTokenMatches(cookie: string | null, sent: string | undefined): boolean {
  return cookie !== null && sent !== undefined && isEqualInConstantTime(sent, csrfTokenFor(cookie));
}
