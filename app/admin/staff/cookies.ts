import { createHmac, timingSafeEqual } from "node:crypto";
import type { Settings } from "~/platform/config/settings";
import { SECOND } from "~/model/time";
import { PROVIDER_ATTEMPT_MS, SESSION_MAX_MS } from "./limits";

/** `visitor` is a random value that protects the forms shown before there is a session. `provider` lasts for one single sign-on. */
type CookieKind = "session" | "visitor" | "provider";
type CookieSettings = Pick<Settings, "publicUrl" | "demo">;

const isSecure = (settings: CookieSettings) => settings.publicUrl?.startsWith("https:") ?? false;

/** Ports share cookies, so the demo has its own names. `__Host-` stops a sibling domain from planting one. */
function nameOf(kind: CookieKind, settings: CookieSettings): string {
  return `${isSecure(settings) ? "__Host-" : ""}paidup${settings.demo ? "_demo" : ""}_${kind}`;
}

export function readCookie(request: Request, kind: CookieKind, settings: CookieSettings): string | null {
  const pattern = new RegExp(`(?:^|;\\s*)${nameOf(kind, settings)}=([\\w-]+)`);
  return pattern.exec(request.headers.get("cookie") ?? "")?.[1] ?? null;
}

/** The header that sets the cookie, or removes it if there is no token. Lax lets a link in a ticket open signed in. */
export function setCookie(kind: CookieKind, token: string | null, settings: CookieSettings) {
  const lifeMs = kind === "provider" ? PROVIDER_ATTEMPT_MS : SESSION_MAX_MS;
  const parts = [
    `${nameOf(kind, settings)}=${token ?? ""}`,
    `Max-Age=${token ? lifeMs / SECOND : 0}`,
    "Path=/",
    "HttpOnly",
    "SameSite=Lax",
    ...(isSecure(settings) ? ["Secure"] : []),
  ];
  return { "Set-Cookie": parts.join("; ") };
}

/** What a form must send back. Only a page served to the holder of the cookie can know it. */
export function csrfTokenFor(cookie: string): string {
  return createHmac("sha256", cookie).update("csrf").digest("base64url");
}

export function csrfTokenMatches(cookie: string | null, sent: unknown): boolean {
  if (!cookie || typeof sent !== "string") return false;
  const expected = Buffer.from(csrfTokenFor(cookie));
  const given = Buffer.from(sent);
  return given.length === expected.length && timingSafeEqual(given, expected);
}
